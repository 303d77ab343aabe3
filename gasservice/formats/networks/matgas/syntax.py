"""The syntax of a matgas file: assignments of single values and of matrices. Nothing in it is ever run."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

from gasservice.errors import InputError, Problem, Severity
from gasservice.tables.text import quoted

MAX_LINES = 200_000  # fifty times the largest published network
MAX_LINE_CHARACTERS = 1_000_000  # room for a whole table on one line
MAX_ROWS = 200_000  # in all tables together, as one line can hold many
_MAX_PROBLEMS = 50  # past this it is not a matgas file at all

_TOKEN = re.compile(
    r"""(?P<comment>[%#].*)|(?P<continued>\.\.\..*)|(?P<mark>[=;,\[\]{}])"""
    r"""|(?P<text>'(?:[^']|'')*'|"(?:[^"]|"")*"|[‘“][^‘“’”]*[’”])|(?P<word>[^\s%=;,\[\]{}]+)"""
)
_FUNCTION = re.compile(r"\s*function\b\s*(?:(?P<variable>\w+)\s*=\s*(?P<name>[^\s%;(]*))?", re.IGNORECASE)
_CLOSING_WORDS = ("end", "endfunction", "return")


class Token(NamedTuple):
    """A word, a quoted text, a punctuation mark or a line's end."""

    kind: str  # the name of a group in _TOKEN, or "newline"
    text: str
    line: int

    def is_mark(self, marks: str) -> bool:
        return self.kind == "mark" and self.text in marks


class TextRow(NamedTuple):
    """The unparsed values of a matrix's row, or of the right side of an assignment."""

    line: int
    texts: list[str]


@dataclass
class Matrix:
    """One table's rows, and the comments just above the first, of which one may name the columns."""

    line: int
    comments: list[str]
    rows: list[TextRow] = field(default_factory=list)


@dataclass
class MatgasFile:
    """A file's assignments, by lower-case name, and the problems found in it so far."""

    file: str
    name: str = ""
    scalars: dict[str, TextRow] = field(default_factory=dict)
    matrices: dict[str, Matrix] = field(default_factory=dict)
    problems: list[Problem] = field(default_factory=list)

    def place(self, line: int | None) -> str:
        return self.file if line is None else f"{self.file}, line {line}"

    def refuse(self, line: int | None, message: str) -> None:
        self.problems.append(Problem(self.place(line), message))

    def warn(self, line: int | None, message: str) -> None:
        self.problems.append(Problem(self.place(line), message, Severity.WARNING))


def parse_matgas(file: str, text: str) -> MatgasFile:
    """Return a file's assignments and their problems. Raise InputError if it is too large or is not matgas."""
    if not re.search(r"\.junction\s*=", text, re.IGNORECASE):
        message = "it is not a network: it is not XML or JSON, and has no matgas table that starts mgc.junction = ["
        raise InputError.at(file, message)
    if text.count("\n") > MAX_LINES:
        raise InputError.at(file, f"it has more than the limit of {MAX_LINES:,} lines.")
    return _Parser(file, text).parse()


class _Parser:
    def __init__(self, file: str, text: str) -> None:
        self._result = MatgasFile(file)
        self._variables = {"mgc"}
        self._comments: list[str] = []
        self._row_count = 0
        self._tokens = self._scan(text)

    def parse(self) -> MatgasFile:
        statement: list[Token] = []
        for token in self._tokens:
            if token.kind == "newline" or token.is_mark(";"):
                self._parse_statement(statement)
                statement = []
            elif token.is_mark("[{") and len(statement) == 2 and statement[1].is_mark("="):
                statement = self._parse_matrix(statement[0])
            else:
                statement.append(token)
            if len(self._result.problems) > _MAX_PROBLEMS:
                raise InputError(*self._result.problems, Problem(self._result.file, "reading stopped here."))
        return self._result

    def _scan(self, text: str) -> Iterator[Token]:
        """Yield the tokens. Comments are set aside for the next matrix."""
        comment_depth = 0
        for number, line in enumerate(text.replace("−", "-").split("\n"), start=1):
            if len(line) > MAX_LINE_CHARACTERS:
                raise InputError.at(self._result.place(number), f"it is over {MAX_LINE_CHARACTERS:,} characters long.")
            if line.strip() == "%{" or comment_depth:
                comment_depth += {"%{": 1, "%}": -1}.get(line.strip(), 0)
            elif function := _FUNCTION.match(line):
                self._variables.add((function["variable"] or "mgc").lower())
                self._result.name = function["name"] or ""
            else:
                yield from self._scan_line(line, number)
        if comment_depth:
            self._result.refuse(None, "a comment that starts with %{ is never closed. End it with %}.")

    def _scan_line(self, line: str, number: int) -> Iterator[Token]:
        for found in _TOKEN.finditer(line):
            kind = str(found.lastgroup)
            text = found[0]
            if kind == "continued":
                return
            if kind == "comment":
                self._comments.append(text)
            elif kind == "text":
                yield Token(kind, text[1:-1].replace(text[0] * 2, text[0]), number)
            else:
                if text[0] in "'\"":
                    self._result.refuse(number, f"the quote that starts {quoted(text)} is not closed.")
                yield Token(kind, text, number)
        yield Token("newline", "", number)

    def _parse_statement(self, tokens: list[Token]) -> None:
        if not tokens or (len(tokens) == 1 and tokens[0].text.lower() in _CLOSING_WORDS):
            return
        first = tokens[0]
        shown = quoted(" ".join(token.text for token in tokens))
        name = self._field_name(first)
        assigns = len(tokens) > 1 and tokens[1].is_mark("=")
        if name and assigns:
            values = TextRow(first.line, [token.text for token in tokens[2:]])
            earlier = self._result.scalars.setdefault(name, values)
            if earlier.texts != values.texts:
                self._result.refuse(first.line, f"{first.text} has another value on line {earlier.line}. Keep one.")
        elif first.text.lower().partition(".")[0] in self._variables:
            self._result.refuse(first.line, f"{shown} is not a plain assignment. Write the values themselves.")
        elif first.text[:1].isdigit():
            self._result.refuse(first.line, f"{shown} is outside any table. Look for a misplaced bracket.")
        else:
            name = first.text.partition(".")[2]
            hint = f" Did you mean mgc.{name}?" if assigns and name.isidentifier() else ""
            self._result.warn(first.line, f"{shown} sets nothing in mgc, and is not used.{hint}")

    def _field_name(self, token: Token) -> str | None:
        variable, _, name = token.text.lower().partition(".")
        return name if variable in self._variables and name.isidentifier() else None

    def _parse_matrix(self, target: Token) -> list[Token]:
        """Read up to the closing bracket. If the next assignment comes first, return its start."""
        matrix = Matrix(target.line, self._comments)
        self._register_matrix(target, matrix)
        row: list[Token] = []
        for token in self._tokens:
            if token.is_mark("="):
                break
            if token.kind != "newline" and not token.is_mark(";]}"):
                row.append(token)
                continue
            self._add_row(matrix, row)
            row = []
            if matrix.rows or token.is_mark("]}"):
                self._comments = []
            if token.is_mark("]}"):
                return []
        self._result.refuse(target.line, f"the table {target.text} is not closed. End it with ];")
        return [*row[-1:], token] if row else []

    def _register_matrix(self, target: Token, matrix: Matrix) -> None:
        name = self._field_name(target)
        if name is None:
            self._result.refuse(target.line, f"{quoted(target.text)} is not a table's name, such as mgc.pipe.")
        elif (earlier := self._result.matrices.setdefault(name, matrix)) is not matrix:
            self._result.refuse(target.line, f"{target.text} is also given on line {earlier.line}. Join the two.")

    def _add_row(self, matrix: Matrix, tokens: list[Token]) -> None:
        texts = [token.text for token in tokens if not token.is_mark(",")]
        if not texts:
            return
        commas = sum(token.is_mark(",") for token in tokens[:-1])
        if 0 < commas != len(texts) - 1:
            # Either slip would move the later values into the wrong columns.
            message = "commas separate only some of the row's values. Look for a decimal comma or a missing value."
            self._result.refuse(tokens[0].line, message)
        self._row_count += 1
        if self._row_count > MAX_ROWS:
            raise InputError.at(self._result.file, f"it has more than the limit of {MAX_ROWS:,} rows.")
        matrix.rows.append(TextRow(tokens[0].line, texts))
