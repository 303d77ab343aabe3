"""Judging a schedule by simulation, against the limits and the outages as they were declared.

This package cannot import the planner, so nothing that the planner does to its own copy of a problem reaches a verdict.
"""

from gasservice.verification.tolerances import Tolerances as Tolerances
from gasservice.verification.verdict import (
    Check as Check,
    Expectation as Expectation,
    Verdict as Verdict,
    Verification as Verification,
    Violation as Violation,
    verify as verify,
)
from gasservice.verification.verifier import Verifier as Verifier
