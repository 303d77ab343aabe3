"""Judging a schedule by simulation, against the limits and the outages as they were declared.

This package cannot import the planner, so nothing that the planner does to its own copy of a problem reaches a verdict.
"""

from gasservice.verification.tolerances import Tolerances
from gasservice.verification.verdict import Check, Expectation, Verdict, Verification, Violation, verify
from gasservice.verification.verifier import Verifier

__all__ = ["Check", "Expectation", "Tolerances", "Verdict", "Verification", "Verifier", "Violation", "verify"]
