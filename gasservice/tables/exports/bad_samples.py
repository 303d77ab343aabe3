"""How an export marks a sample as bad: by a quality flag or code beside it, or by a sentinel in its place."""

import re
from collections.abc import Collection, Iterable, Sequence
from typing import NamedTuple
from unicodedata import normalize

from gasservice.errors import Problem, Severity
from gasservice.tables.table import Cell
from gasservice.tables.text import quoted

_NINES = re.compile(r"-9{3,}(?:\.(?:9+|25))?")
_OTHER_SENTINELS = (-32_768, -32_767)  # the least numbers of 16 bits
_HUGE = 1e30  # and beyond, as the greatest number of 32 bits is

_HEADING = re.compile(
    r"(?P<subject>.*?)[\s._/-]*"
    r"(?P<word>(?:opc ?|data ?)?(?:quality|qualität|qualité|integrity)(?: ?(?:code|flag))?"
    r"|(?<![a-z])(?:status(?: ?code)?|flags?|qc|qual|validity|(?:is ?)?(?:good|valid)|questionable))",
    re.IGNORECASE,
)
_GOOD = re.compile(r"good.*|ok|g|valid|normal|true|yes|y|actual|measured|provisional|confirmed|final", re.IGNORECASE)
_BAD = re.compile(
    r"[bu?]|false|no?|(?:bad|uncertain|questionable|doubtful|suspect|invalid|stale|fail|fault|err|offline"
    r"|comm(?:s|unication)?\b|no ?data|not ?(?:good|ok|valid|connected)|missing|time[d ]*out|i/o|out of).*",
    re.IGNORECASE,
)
_PLAIN_FLAG = re.compile("(?i:good|bad|uncertain|questionable)(?:$|[A-Z_:(,-]| [(-])")  # as in Bad_NoData
_CODE = re.compile(r"(?P<decimal>-?\d{1,10})(?:[.,]0+)?|0x(?P<hexadecimal>[0-9a-f]{1,8})", re.IGNORECASE)
_OPC_CLASSIC_GOOD = 0xC0  # the least good code. Above the first 16 bits, a historian says how it got the sample
_OPC_UA_NOT_GOOD = 0xC000_0000  # neither bit is set in a good code


def may_be_sentinel(text: str) -> bool:
    """Return whether a cell could hold a sentinel, which is far quicker to tell than its number."""
    return not text[:1].isdigit() or "e" in text or "E" in text or len(text) > 30


def is_sentinel(number: float) -> bool:
    """Return whether a number is one that historians write for a missing value, such as -9999."""
    is_nines = number <= -999 and bool(_NINES.fullmatch(repr(number).removesuffix(".0")))
    return is_nines or number in _OTHER_SENTINELS or abs(number) >= _HUGE


def quality_subject(heading: str) -> str | None:
    """Return what a heading gives the quality of, which is empty for a plain `Quality`, or None for another heading."""
    found = _HEADING.fullmatch(heading) if len(heading) < 200 else None
    return found["subject"] if found else None


def are_flags(texts: Iterable[str]) -> bool:
    """Return whether a column holds only the plainest words for quality, whatever its heading."""
    words = set(filter(None, texts))
    return bool(words) and all(map(_PLAIN_FLAG.match, words))


class Flags(NamedTuple):
    """Those of a column's flags that mark a bad sample, and those that are not understood, whose samples are kept."""

    bad: set[str]
    unknown: set[str]


def judge_flags(heading: str, flags: Iterable[str], stated_good: Collection[str]) -> Flags:
    """Return what a column's flags mean.

    A word that is not known is bad where the good ones are known: the user has listed them, or they stand beside it
    under a heading that says quality. Elsewhere it may be a mere remark.

    Args:
        heading: The column's heading.
        flags: The texts in the column.
        stated_good: The words and codes that the user says are good, in lower case.

    Raises:
        ValueError: The flags are codes, and do not show whether 0 is good or bad.
    """
    texts = {text: normalize("NFKC", text).lower() for text in set(flags) if text}
    subject = found["word"].lower() if (found := _HEADING.fullmatch(heading)) else "quality"
    if subject == "questionable":
        return Flags({text for text, word in texts.items() if word in ("true", "yes", "y", "1")}, set())
    codes = {text: code for text in texts if (code := _code(text)) is not None}
    good_codes = {code for word in stated_good if (code := _code(word)) is not None}
    good_codes = good_codes or ({1} if subject.endswith(("good", "valid")) else _good_codes(set(codes.values())))
    words = {text: word for text, word in texts.items() if text not in codes}
    others = {text for text, word in words.items() if word not in stated_good and not _GOOD.fullmatch(word)}
    are_stated = any(_code(word) is None for word in stated_good)
    are_shown = len(others) < len(words) and not subject.startswith(("status", "flag"))
    unknown = set() if are_stated or are_shown else {text for text in others if not _BAD.fullmatch(words[text])}
    return Flags(others - unknown | {text for text, code in codes.items() if code not in good_codes}, unknown)


def missing_warning(cells: Sequence[Cell], cause: str) -> Problem:
    """Return the warning that a column's samples are taken as missing. `cause` says why the first is."""
    others = f" So are others, {len(cells):,} in all." if cells[1:] else ""
    message = f"{quoted(cells[0].text)} is taken as a missing reading, as {cause}.{others}"
    return Problem(cells[0].place, message, Severity.WARNING)


def _code(text: str) -> int | None:
    found = _CODE.fullmatch(text)
    return None if not found else int(found["decimal"]) if found["decimal"] else int(found["hexadecimal"], 16)


def _good_codes(codes: set[int]) -> set[int]:
    """Return the good ones among quality codes, by the convention that they show."""
    if any(abs(code) >= 1 << 30 for code in codes):
        return {code for code in codes if not code & _OPC_UA_NOT_GOOD}
    if classic := {code for code in codes if code > 0 and _OPC_CLASSIC_GOOD <= code & 0xFFFF < 1 << 8}:
        return classic
    if max(codes, default=100) == 100:  # the share of the time for which the sample was good
        return {100}
    raise ValueError(f"its codes, such as {min(codes)}, mean good in some systems and bad in others.")
