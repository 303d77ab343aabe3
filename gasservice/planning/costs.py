"""What a plan costs, and what one of its rules adds to that."""

from dataclasses import dataclass


@dataclass(frozen=True, kw_only=True)
class Costs:
    """What a plan costs over its horizon, in the currency of the prices.

    Attributes:
        fuel: The gas that drivers burn.
        electricity: The energy of electric drivers.
        supplies: The gas from slacks and receipts, less the fuel. It is 0 unless some receipt has a price.
        starts: The compressors' starts.
    """

    fuel: float
    electricity: float
    supplies: float
    starts: float

    @property
    def total(self) -> float:
        """All of those together."""
        return self.fuel + self.electricity + self.supplies + self.starts


@dataclass(frozen=True, kw_only=True)
class ExtraCost:
    """How much more a plan takes than the optimiser's solution does without some of its rules.

    Attributes:
        energy_j: The further energy of compression.
        curtailed_kg: The further gas that is cut.
        money: The further money, or None if nothing has a price.
    """

    energy_j: float = 0.0
    curtailed_kg: float = 0.0
    money: float | None = None

    def __sub__(self, other: "ExtraCost") -> "ExtraCost":
        return ExtraCost(
            energy_j=self.energy_j - other.energy_j,
            curtailed_kg=self.curtailed_kg - other.curtailed_kg,
            money=None if self.money is None or other.money is None else self.money - other.money,
        )
