"""The section on a plan's locational prices."""

from gasservice.pages import Amount, Chart, Curve, DataTable, Section, Text
from gasservice.reports.grants import VisibleGrants, name_of

_CHARTED = 8  # of the ten colours that there are
_NOTE = "What one more kilogram would cost the other shippers. With gas to spare, that is only its compression."


def prices_sections(grants: VisibleGrants) -> list[Section]:
    """Return the section on prices, with the dearest deliveries first, or no section if the plan has none."""
    if not grants.prices:
        return []
    unit = grants.units.price
    means = {key: price.integral() / (price.end - price.start) for key, price in grants.prices.items()}
    order = sorted(means, key=lambda key: -means[key])
    curves = [Curve(name_of(key), grants.prices[key].times, grants.prices[key].values) for key in order[:_CHARTED]]
    title = "Locational price" if len(order) <= _CHARTED else f"Locational price at the {_CHARTED} dearest deliveries"
    rows: list[list[Text]] = []
    for key in order:
        values = grants.prices[key].values
        rows.append([name_of(key), *(Amount(price, unit) for price in (means[key], values.min(), values.max()))])
    table = DataTable(["Where", "Mean", "Lowest", "Highest"], rows, shown=5)
    return [Section("Prices", [Chart(title, unit, curves, note=_NOTE), table])]
