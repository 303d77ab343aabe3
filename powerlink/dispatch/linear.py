"""Linear expressions that have one value for each period, so that a constraint is written once for the horizon."""

from collections.abc import Iterable
from typing import NamedTuple

from powerlink.grid.dc_model import Indices
from powerlink.grid.units import Array

Numbers = float | Array  # one number for all periods, or one for each


class Term(NamedTuple):
    """In period t, `coefficients[t]` times the variable `columns[t - lag]`. Periods before `lag` have no such term."""

    coefficients: Numbers
    columns: Indices
    lag: int = 0


class Expression:
    """A sum of terms. With none, it is zero."""

    __array_ufunc__ = None  # so that NumPy leaves `array * expression` to __rmul__

    def __init__(self, *terms: Term) -> None:
        self.terms = terms

    def __add__(self, other: "Expression") -> "Expression":
        return Expression(*self.terms, *other.terms)

    def __sub__(self, other: "Expression") -> "Expression":
        return self + -1.0 * other

    def __rmul__(self, factor: Numbers) -> "Expression":
        return Expression(*(Term(factor * term.coefficients, term.columns, term.lag) for term in self.terms))

    def __truediv__(self, divisor: float) -> "Expression":
        return Expression(*(Term(term.coefficients / divisor, term.columns, term.lag) for term in self.terms))


class Variables(Expression):
    """One variable for each period. `columns` are their indices in the program."""

    def __init__(self, columns: Indices) -> None:
        super().__init__(Term(1.0, columns))
        self.columns = columns

    def lagged(self, periods: int = 1) -> Expression:
        """Return the variable of so many periods before, which counts as zero before the horizon's start."""
        return Expression(Term(1.0, self.columns, periods))


def total(expressions: Iterable[Expression]) -> Expression:
    return Expression(*(term for expression in expressions for term in expression.terms))
