"""A dispatch, its prices and its AC violations, as tables."""

from collections.abc import Callable, Mapping, Sequence

from powerlink.dispatch.ac_check import AcViolation
from powerlink.dispatch.results import Dispatch, PeriodDispatch
from powerlink.negotiation.settlement import Settlement
from powerlink.periods import iso

# Finer than any meter, and coarser than the noise of a solver.
_DIGITS = 4

_Columns = Mapping[str, float | None]
_Table = tuple[Sequence[str], Sequence[Sequence[object]]]


def dispatch_columns(each: PeriodDispatch, extra: _Columns) -> _Columns:
    """Return a period's powers, costs and gas, by their headings."""
    return {
        "load [MW step]": each.load_mw,
        "unserved [MW step]": each.unserved_mw,
        "reserve_shortfall [MW step]": each.reserve_shortfall_mw,
        "cost [1/h step]": each.cost_per_h,
        "startup_cost [step]": each.startup_cost,
        **extra,
        **{f"delivery:{name} [kg/s step]": flow for name, flow in each.gas_kg_per_s.items()},
        **{f"backup:{name} [MW step]": output for name, output in each.backup_fired_mw.items()},
        **{f"{element} [MW step]": power for element, power in {**each.outputs_mw, **each.flexible_mw}.items()},
    }


def dispatch_table(dispatch: Dispatch, extra: Callable[[PeriodDispatch], _Columns] = lambda _: {}) -> _Table:
    """Return a dispatch's table. Stocks are at each row's time, so the last row has them too."""
    header, rows = _step_table(dispatch, lambda each: dispatch_columns(each, extra(each)))
    stocks = [[stock.amount for stock in each.opening_stocks.values()] for each in dispatch]
    stocks.append(list(dispatch[-1].stocks.values()))
    header = [*header, *(f"{name} [stock]" for name in dispatch[0].stocks)]
    return header, [[*row, *map(cell, amounts)] for row, amounts in zip(rows, stocks, strict=True)]


def price_table(dispatch: Dispatch) -> _Table:
    return _step_table(
        dispatch, lambda each: {f"bus:{bus} [1/MWh step]": at for bus, at in each.prices_per_mwh.items()}
    )


def violation_table(violations: Sequence[AcViolation]) -> _Table:
    rows = [
        [iso(each.period.start), each.kind, each.element, cell(each.value), cell(each.limit)] for each in violations
    ]
    return ["time", "kind", "element", "value", "limit"], rows


def gas_columns(settlement: Settlement) -> Callable[[PeriodDispatch], _Columns]:
    series = {
        "desired:{} [kg/s step]": settlement.desired_kg_per_s,
        "cap:{} [kg/s step]": settlement.caps.flows,
        "weight:{} [step]": settlement.weights or {},
    }
    return lambda each: {
        heading.format(name): values.get((name, each.period))
        for heading, values in series.items()
        for name in each.gas_kg_per_s
    }


def _step_table(dispatch: Dispatch, row: Callable[[PeriodDispatch], _Columns]) -> _Table:
    """Return a table in the layout of a forecast: a row for each step, and a last row that only ends the span."""
    header = ["time", *row(dispatch[0])]
    body = [[iso(each.period.start), *map(cell, row(each).values())] for each in dispatch]
    return header, [*body, [iso(dispatch[-1].period.end), *[""] * (len(header) - 1)]]


def cell(value: float | None) -> float | str:
    return "" if value is None else round(value, _DIGITS) + 0.0  # adding zero turns -0.0 into 0.0
