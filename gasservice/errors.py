"""The types that report bad input: where it is, what is wrong, and what to do."""

from collections.abc import Iterable
from dataclasses import dataclass
from difflib import get_close_matches
from enum import StrEnum

__all__ = ["InputError", "Problem", "Severity"]

_SHOWN_NAMES = 6  # enough to find them, and fits on a line


class Severity(StrEnum):
    """How serious a problem is.

    Attributes:
        ERROR: The input cannot be used.
        WARNING: The input is used, but something in it is assumed, left out or implausible.
    """

    ERROR = "error"
    WARNING = "warning"


@dataclass(frozen=True)
class Problem:
    """One thing that is wrong or doubtful in some input.

    Attributes:
        place: Where it is: a file's line or cell, a component, an option or a request's field.
        message: What is wrong, and what to do about it.
        severity: Whether it is an error or a warning.
    """

    place: str
    message: str
    severity: Severity = Severity.ERROR

    def __str__(self) -> str:
        return f"{self.place}: " + self.message  # an f-string would drop the amounts of a display.Message


class InputError(ValueError):
    """An error for input that cannot be used, with every problem found in it.

    Args:
        *problems: The errors, and any warnings that were found with them.

    Attributes:
        problems: Those problems, as a tuple.
    """

    def __init__(self, *problems: Problem) -> None:
        super().__init__(*problems)
        self.problems = problems

    @classmethod
    def at(cls, place: str, message: str) -> "InputError":
        """Return an error that has one problem.

        Args:
            place: Where the problem is, such as a file's line or cell.
            message: What is wrong, and what to do about it.
        """
        return cls(Problem(place, message))

    def __str__(self) -> str:
        return "\n".join(map(str, self.problems))


def raise_errors(problems: Iterable[Problem]) -> tuple[Problem, ...]:
    """Raise all the problems if any is an error. Otherwise return them, as they are warnings."""
    found = tuple(problems)
    if any(problem.severity is Severity.ERROR for problem in found):
        raise InputError(*found)
    return found


def listed(things: Iterable[object]) -> str:
    """Return the first few names and a count of the rest, such as "pipe 1, pipe 2 and 40 more"."""
    names = list(map(str, things))
    more = f" and {len(names) - _SHOWN_NAMES:,} more" if len(names) > _SHOWN_NAMES else ""
    return ", ".join(names[:_SHOWN_NAMES]) + more


def did_you_mean(word: str, known: Iterable[str], prefix: str = "") -> str:
    """Return a sentence that suggests the closest known word, with a leading space, or "" if none is close."""
    words = [other for other in known if len(word) <= 3 * len(other)]  # a far longer one is not close, and is slow
    if not words:
        return ""
    transposed = [other for other in words if sorted(other.lower()) == sorted(word.lower())]
    closest = transposed or get_close_matches(word, words, n=1)
    return f" Did you mean {prefix}{closest[0]}?" if closest else ""
