"""How bad input is reported: where it is, what is wrong, and what to do."""

from collections.abc import Iterable
from dataclasses import dataclass
from difflib import get_close_matches
from enum import StrEnum

__all__ = ["InputError", "Problem", "Severity"]


class Severity(StrEnum):
    ERROR = "error"
    WARNING = "warning"


@dataclass(frozen=True)
class Problem:
    """One thing that is wrong or doubtful. `place` is a file's line or cell, a component, or a request's field."""

    place: str
    message: str
    severity: Severity = Severity.ERROR

    def __str__(self) -> str:
        return f"{self.place}: {self.message}"


class InputError(ValueError):
    """Input that cannot be used, with every problem found in it."""

    def __init__(self, *problems: Problem) -> None:
        super().__init__(*problems)
        self.problems = problems

    @classmethod
    def at(cls, place: str, message: str) -> "InputError":
        return cls(Problem(place, message))

    def __str__(self) -> str:
        return "\n".join(map(str, self.problems))


def raise_errors(problems: Iterable[Problem]) -> tuple[Problem, ...]:
    """Raise all the problems if any is an error. Otherwise return them, as they are warnings."""
    found = tuple(problems)
    if any(problem.severity is Severity.ERROR for problem in found):
        raise InputError(*found)
    return found


def did_you_mean(word: str, known: Iterable[str], prefix: str = "") -> str:
    """A sentence that suggests the closest known word, with a leading space, or nothing if none is close."""
    words = list(known)
    transposed = [other for other in words if sorted(other.lower()) == sorted(word.lower())]
    closest = transposed or get_close_matches(word, words, n=1)
    return f" Did you mean {prefix}{closest[0]}?" if closest else ""
