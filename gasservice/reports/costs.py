"""What a plan costs, and the margins that it keeps."""

from collections.abc import Iterator

from gasservice.pages import Amount, Badge, Block, DataTable, Fact, Facts, Paragraph, Section, Text, Tone
from gasservice.planning import Plan
from gasservice.planning.costs import ExtraCost
from gasservice.planning.problem.margins import JunctionMargin
from gasservice.reports.wording import ENERGY, MARGIN, MONEY, GasUnits


def cost_facts(plan: Plan) -> Iterator[Fact]:
    """Yield the headline figures of a plan's cost in money and of its margins, as far as it has those."""
    if plan.costs:
        yield Fact("Cost", Amount(plan.costs.total, MONEY), "over the horizon")
    if plan.margins:
        short = sum(bool(margin.given_up_pa) for margin in plan.margins)
        cost: Text = ("they add ", _extra_text(plan, plan.margin_cost)) if plan.margin_cost else ""
        yield Fact("Operating margins", f"Given up at {short} of {len(plan.margins)}" if short else "All kept", cost)


def margins_sections(plan: Plan) -> list[Section]:
    """Return the section on operating margins, or no section if there are none."""
    if not plan.margins:
        return []
    blocks: list[Block] = []
    if plan.margin_cost:
        blocks.append(Paragraph(("Keeping them adds ", _extra_text(plan, plan.margin_cost), " to this plan.")))
    ordered = sorted(plan.margins, key=lambda one: (-one.given_up_pa, -one.operator_pa - one.learned_at_minimum_pa))
    columns = ["Junction", "Operator's", "Learned, above the minimum", "Learned, below the maximum", "Given up"]
    return [Section("Operating margins", [*blocks, DataTable(columns, list(map(_margin_row, ordered)), shown=5)])]


def costs_sections(plan: Plan) -> list[Section]:
    """Return the section on money and on the cost of switching, or no section if there is neither."""
    blocks: list[Block] = []
    if costs := plan.costs:
        items = {
            "Fuel": costs.fuel,
            "Electricity": costs.electricity,
            "Supplies": costs.supplies,
            "Starts": costs.starts,
        }
        blocks.append(Facts([Fact(name, Amount(cost, MONEY)) for name, cost in items.items() if cost]))
    if extra := plan.switching_cost:
        bound = Amount(max(plan.compression_energy_j - extra.energy_j, 0.0), ENERGY)
        relaxed = "If compressors could have any ratio, and start and stop freely, they would take ", bound
        blocks.append(Paragraph((relaxed, ". Their rules of running add ", _extra_text(plan, extra), ".")))
    return [Section("Costs", blocks)] if blocks else []


def _extra_text(plan: Plan, extra: ExtraCost) -> Text:
    mass = GasUnits(plan.initial_state.mesh.network.gas).mass
    cuts: Text = (" and ", Amount(extra.curtailed_kg, mass), " of cuts") if extra.curtailed_kg >= 1 else ""
    money: Text = "" if extra.money is None else (", at a cost of ", Amount(extra.money, MONEY))
    return Amount(extra.energy_j, ENERGY), cuts, money


def _margin_row(margin: JunctionMargin) -> list[Text]:
    kept = margin.operator_pa, margin.learned_at_minimum_pa, margin.learned_at_maximum_pa
    given_up: Text = (
        (Badge(Tone.WARNING, "Up to"), " ", Amount(margin.given_up_pa, MARGIN)) if margin.given_up_pa else ""
    )
    return [margin.junction_id, *(Amount(value, MARGIN) for value in kept), given_up]
