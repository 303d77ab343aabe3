"""What running the pipeline costs in money: fuel, electricity and supplies, and how the objective counts that.

The objective stays in joules, so that no price can outweigh a cut or a target. Money is turned into them at one rate.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from gasservice.errors import listed
from gasservice.network import Compressor, Junction, Network, Receipt, Series, SeriesKey, SeriesKind
from gasservice.network.series_set import operating_terms
from gasservice.numerics.arrays import Array
from gasservice.numerics.symbolic import for_each
from gasservice.physics.indexing import Unknown
from gasservice.physics.rnf import rnf_of

if TYPE_CHECKING:
    from gasservice.planning.problem.definition import PlanningProblem

_USUAL_DRIVER_EFFICIENCY = 0.35  # an electric station with no price costs as much as one that burns gas at this
_LEAST_WEIGHT = 0.01  # of the dearest energy. Energy that is free, or paid for, would be wasted without end
_GREATEST_PREMIUM_J_PER_KG = 2e6  # under the cost of missing a target, or it would pay to drain the pipes


class Bill(NamedTuple):
    """Money. The fuel is taken out of the supplies at the price of the cheapest, so that it is counted once."""

    fuel: float
    electricity: float
    supplies: float


@dataclass(frozen=True, eq=False)
class Tariff:
    """The prices of one problem. Where some are given, those that are not follow from `default_price_per_kg`."""

    problem: "PlanningProblem"

    @cached_property
    def is_given(self) -> bool:
        """Whether there is any price. With none, the objective is energy."""
        has_fuel_price = any(unit.fuel_price_per_kg and unit.driver_efficiency for unit in self._network.compressors)
        return bool(has_fuel_price or self._electricity or self._receipts)

    @cached_property
    def energy_prices(self) -> list[Series]:
        """What a joule of each compressor's power costs."""
        return [self._electricity.get(unit.id) or self._as_fuel(unit) for unit in self._network.compressors]

    @cached_property
    def supply_prices(self) -> dict[Junction | Receipt, Series]:
        """What a kilogram from each slack and each other receipt costs, if any has a price.

        A slack's is the mean of its receipts'.
        """
        if not self._receipts:
            return {}
        network = self._network
        prices: dict[Junction | Receipt, Series] = {one: self._mean_price([one]) for one in network.scheduled_receipts}
        for slack in network.slacks:
            prices[slack] = self._mean_price([one for one in network.receipts if one.junction == slack.id])
        return prices

    @cached_property
    def money_per_j(self) -> float:
        """The rate at which money enters the objective, which is mostly the price of the dearest energy."""
        premiums = (price.values.max() - self._cheapest_gas for price in self.supply_prices.values())
        dearest = max((price.values.max() for price in self.energy_prices), default=0.0)
        rate = max(dearest, max(premiums, default=0.0) / _GREATEST_PREMIUM_J_PER_KG)
        return float(rate) if self.is_given and rate > 0 else self._usual_price_per_j

    def energy_weights(self, prices: Array) -> Array:
        """Return what a joule counts as in the objective, at each of these prices."""
        return np.maximum(prices / self.money_per_j, _LEAST_WEIGHT) if self.is_given else np.ones_like(prices)

    def premiums_j_per_kg(self, prices: Array) -> Array:
        """Return what a kilogram counts as in the objective, at each of these prices. The cheapest is nothing."""
        return (prices - self._cheapest_gas) / self.money_per_j

    def bill(self, times: Array, weights_s: Array, vectors: Array, inputs: Mapping[SeriesKey, Series]) -> Bill:
        """Return what a run costs, from its unknowns at the points of a quadrature and from its inputs."""
        mesh = self.problem.mesh
        rnf = rnf_of(mesh)
        power_w = for_each(rnf.power, vectors)
        fuel = electricity = supplies = 0.0
        for unit, price, power in zip(self._network.compressors, self.energy_prices, power_w.T, strict=True):
            cost = float(weights_s @ (_at(price, times) * power))
            fuel += cost if unit.driver_efficiency else 0.0
            electricity += 0.0 if unit.driver_efficiency else cost
        for source, price in self.supply_prices.items():
            is_slack = isinstance(source, Junction)
            flow = (
                vectors[:, mesh.index.place(Unknown.SUPPLY, source.ref)]
                if is_slack
                else _at(inputs[SeriesKey.of(source)], times)
            )
            supplies += float(weights_s @ (_at(price, times) * flow))
        if self.supply_prices:
            supplies -= self._cheapest_gas * float(np.sum(weights_s @ for_each(rnf.fuel, vectors)))
        return Bill(fuel, electricity, supplies)

    def warnings(self) -> Iterator[str]:
        """Yield a sentence on each kind of thing that has no price, where others have."""
        if not self.is_given:
            return
        compressors = (unit for unit in self._network.compressors if unit.max_ratio > 1)
        if unpriced := [unit for unit in compressors if not self._has_price(unit)]:
            gas = f"gas at {self._cheapest_gas:g} per kg"
            yield f"There is no price for the energy of {listed(unpriced)}, so it is costed as {gas}."
        if self._receipts and (others := [one for one in self._network.receipts if one.id not in self._receipts]):
            default = self.problem.settings.default_price_per_kg
            yield f"There is no price for {listed(others)}, so that gas costs the default, {default:g} per kg."

    def _has_price(self, unit: Compressor) -> bool:
        return (
            bool(unit.fuel_price_per_kg or self._receipts) if unit.driver_efficiency else unit.id in self._electricity
        )

    def _as_fuel(self, unit: Compressor) -> Series:
        per_kg = unit.fuel_price_per_kg if unit.driver_efficiency and unit.fuel_price_per_kg else self._cheapest_gas
        per_j = per_kg / self._network.gas.energy_j_per_kg / (unit.driver_efficiency or _USUAL_DRIVER_EFFICIENCY)
        return Series.constant(per_j, self.problem.start_s, self.problem.end_s)

    def _mean_price(self, receipts: list[Receipt]) -> Series:
        default = self.problem.settings.default_price_per_kg
        unnamed = Series.constant(0.0, self.problem.start_s, self.problem.end_s)
        named = [self._receipts.get(receipt.id, unnamed) for receipt in receipts] or [unnamed]
        total = sum((Series(one.times, np.where(one.values > 0, one.values, default)) for one in named), unnamed)
        return Series(total.times, total.values / len(named))

    @cached_property
    def _cheapest_gas(self) -> float:
        prices = (float(price.values.min()) for price in self.supply_prices.values())
        return min(prices, default=self.problem.settings.default_price_per_kg)

    @property
    def _usual_price_per_j(self) -> float:
        return self._cheapest_gas / self._network.gas.energy_j_per_kg / _USUAL_DRIVER_EFFICIENCY

    @cached_property
    def _electricity(self) -> dict[str, Series]:
        return operating_terms(self._network, self.problem.given_forecast, SeriesKind.ELECTRICITY_PRICE)

    @cached_property
    def _receipts(self) -> dict[str, Series]:
        prices = operating_terms(self._network, self.problem.given_forecast, SeriesKind.RECEIPT_PRICE)
        return {name: price for name, price in prices.items() if price.values.any()}

    @property
    def _network(self) -> Network:
        return self.problem.mesh.network


def _at(series: Series, times: Array) -> Array:
    """Return a series at the points of a quadrature. One on a step ends its interval, unless it stands twice."""
    begins = np.r_[True, np.diff(times) == 0]
    return np.where(begins, series.at(times), series.before(times))
