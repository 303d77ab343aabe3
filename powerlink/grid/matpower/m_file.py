"""The MATLAB of a case file: the matrices that it assigns to the fields of its struct. No code is run."""

import re
from collections.abc import Collection, Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from gasservice.tables import InputError
from gasservice.tables.text import quoted
from powerlink.grid.units import Array

# A quote that follows a value is a transpose, and starts no string. Octave's comments start with #.
_NOT_CODE = re.compile(
    r"""(?P<comment>[%#].*) | (?P<continuation>\.\.\..*\n?)
    | (?P<string>(?<![\w\])}.'])'(?:[^'\n]|'')*' | "[^"\n]*")""",
    re.VERBOSE,
)
_PUNCTUATION = re.compile(r"[\[\](){};,\n]")
_FUNCTION = re.compile(r"function\b\s*(?:\[?\s*(?P<output>\w+)\s*\]?\s*=)?")
_BLOCK_START = re.compile(r"(?:if|for|while|switch|try)\b")
_BLOCK_END = re.compile(r"end(?:if|for|while|switch|_try_catch)?$")
_ASSIGNMENT = re.compile(r"(?:else\s+)?(?P<target>[^=]+?)\s*=(?!=)\s*(?P<value>.*)", re.DOTALL)
_LITERAL = re.compile(r"\[(?P<matrix>[^\[\]]*)\]|(?P<scalar>[^\s\[\]()]+)|zeros\(0, *\d+\)(?P<empty>)")
# This enables one of MATPOWER's extensions, and changes no matrix.
_TOGGLE = re.compile(r"toggle_\w+\s*\(")
_ROW = re.compile(r"[^;\n]+")
_BLANKED_STRING = re.compile(r"""'[\w'"]*'|"[\w']*\"""")


class _Statement(NamedTuple):
    """A statement's code and its offset in the file, and whether an `if` or a loop decides if it runs."""

    code: str
    start: int
    conditional: bool = False


def read_fields(file: str, text: str, wanted: Collection[str]) -> tuple[dict[str, Array], set[str]]:
    """Return the wanted fields of a case as matrices, and the names of all the fields that are not empty."""
    script = _Script(file, text)
    struct = "mpc"
    matrices: dict[str, Array] = {}
    names = set()
    for statement in script.statements():
        if header := _FUNCTION.match(statement.code):
            struct = header["output"] or struct
        elif (assigned := _ASSIGNMENT.match(statement.code)) and (
            target := re.search(rf"(?:^|^\[.*?\b){struct}\b(?:\s*\.\s*(\w+))?", assigned["target"])
        ):
            field = target[1]
            literal = _LITERAL.fullmatch(statement.code, assigned.start("value"))
            if field in wanted and literal and target[0] == assigned["target"] and not statement.conditional:
                matrices[field] = script.matrix(field, statement.start, literal)
            elif field in wanted or (not field and matrices and not _TOGGLE.match(assigned["value"])):
                changed = f"{struct}.{field}" if field else struct
                message = (
                    f"the case changes {changed} by code, which is not run. Write it out with MATPOWER's savecase."
                )
                raise script.error(statement.start, message)
            elif field and assigned["value"].strip("[]{} \t\n"):
                names.add(field)
    return matrices, names | set(matrices)


def read_names(file: str, text: str, field: str) -> list[str]:
    """Return the first text in each row of a field such as gen_name, or none if the case does not list them."""
    text = _without_block_comments(text)
    names: list[str] = []
    for statement in _Script(file, text).statements():
        if listing := re.fullmatch(rf"\w+\s*\.\s*{field}\s*=\s*[\[{{](.*)[\]}}]", statement.code, re.DOTALL):
            rows = _ROW.finditer(statement.code, *listing.span(1))
            firsts = (first for row in rows if (first := _BLANKED_STRING.search(statement.code, *row.span())))
            quoted_names = (text[statement.start + each.start() : statement.start + each.end()] for each in firsts)
            names = [each[1:-1].replace("''", "'").strip() for each in quoted_names]
    return names


@dataclass(frozen=True)
class _Script:
    """The name and the text of an M-file."""

    file: str
    text: str

    def error(self, offset: int, message: str) -> InputError:
        line = self.text.count("\n", 0, offset) + 1
        return InputError.at(f"{self.file}, line {line}", message)

    def statements(self) -> Iterator[_Statement]:
        """Yield the statements of the file's first function, up to its return."""
        depth = 0
        begun = False
        may_have_returned = False
        for code, start, _ in self._split():
            is_header = bool(_FUNCTION.match(code))
            if (is_header and begun) or (code == "return" and not depth):
                return
            begun = begun or is_header
            may_have_returned = may_have_returned or code == "return"
            if _BLOCK_START.match(code):
                depth += 1
            elif _BLOCK_END.match(code):
                depth = max(depth - 1, 0)
            yield _Statement(code, start, depth > 0 or may_have_returned)

    def matrix(self, field: str, start: int, literal: re.Match[str]) -> Array:
        """Return the numbers of a literal in the statement at `start`. Short rows of costs are filled with NaN."""
        rows: list[list[float]] = []
        for row in _ROW.finditer(literal.string, *literal.span(str(literal.lastgroup))):
            expected = len(rows[0]) if rows and field != "gencost" else None
            try:
                if numbers := _numbers(row[0], expected):
                    rows.append(numbers)
            except ValueError as error:
                raise self.error(start + row.start(), f"in mpc.{field}, {error}") from None
        width = max(map(len, rows), default=0)
        return np.array([row + [np.nan] * (width - len(row)) for row in rows], ndmin=2)

    def _split(self) -> Iterator[_Statement]:
        code = _NOT_CODE.sub(_blanked, _without_block_comments(self.text)) + "\n"
        start = 0
        open_brackets: list[int] = []
        for mark in _PUNCTUATION.finditer(code):
            if mark[0] in "[({":
                open_brackets.append(mark.start())
            elif mark[0] in "])}":
                del open_brackets[-1:]
            elif not open_brackets:
                statement = code[start : mark.start()].lstrip()
                if statement:
                    yield _Statement(statement.rstrip(), mark.start() - len(statement))
                start = mark.end()
        if open_brackets:
            raise self.error(open_brackets[0], f'this "{code[open_brackets[0]]}" is never closed. Is the file cut off?')


def _without_block_comments(text: str) -> str:
    """Blank the lines between %{ and %}. Those marks stand alone on their lines, and may be nested."""
    lines = []
    depth = 0
    for line in text.split("\n"):
        if line.strip() in ("%{", "#{"):
            depth += 1
        lines.append(" " * len(line) if depth else line)
        if depth and line.strip() in ("%}", "#}"):
            depth -= 1
    return "\n".join(lines)


def _blanked(found: re.Match[str]) -> str:
    """Return text of the same length with no punctuation, so that an offset in the code is one in the file."""
    return re.sub(r"[^\w'\"]", "_", found[0]) if found["string"] else " " * len(found[0])


def _numbers(row: str, expected: int | None) -> list[float]:
    numbers = []
    for word in row.replace(",", " ").replace("−", "-").split():
        try:
            numbers.append(float(word))
        except ValueError:
            raise ValueError(f"{quoted(word)} is not a number.") from None
    if numbers and expected not in (None, len(numbers)):
        raise ValueError(f"this row has {len(numbers)} numbers, and the first has {expected}.")
    return numbers
