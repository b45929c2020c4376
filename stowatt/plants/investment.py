"""What a plant costs to build, and whether its yearly gain pays for that."""

from dataclasses import dataclass
from typing import Annotated

from stowatt.data.sections import NonNegative, Section, Share, within


@dataclass(frozen=True)
class Size:
    capacity_mwh: float
    power_mw: float
    """The larger of the ratings for charging and for discharging."""


class Investment(Section):
    """The keys of every `[plant]` that only the appraisal reads. They change no decision and no settled money."""

    capital_cost: Annotated[float, within(0, 1e12)] | None = None
    """The cost of building the plant, besides what grows with its size. With any capital cost, a result has the
    payback and the net present value."""
    capital_cost_per_mwh: NonNegative | None = None
    """The capital cost of each MWh of capacity."""
    capital_cost_per_mw: NonNegative | None = None
    """The capital cost of each MW of the larger power rating."""
    upkeep_share: Share = 0
    """The fixed operating cost of a year, as a share of the capital cost."""
    discount_rate: Share = 0.07
    """The yearly rate of the net present value, such as 0.07 for 7 %."""
    lifetime_years: Annotated[int, within(1, 200)] = 15
    """The years for which the plant earns."""

    @property
    def has_capital_cost(self) -> bool:
        return (self.capital_cost, self.capital_cost_per_mwh, self.capital_cost_per_mw) != (None, None, None)

    def total_capital_cost(self, size: Size) -> float:
        by_size = (self.capital_cost_per_mwh or 0) * size.capacity_mwh + (self.capital_cost_per_mw or 0) * size.power_mw
        return (self.capital_cost or 0) + by_size

    def appraise(self, size: Size, yearly_gain: float) -> dict[str, float | None]:
        """Return the figures of a plant that is paid for at once, and gains the same at the end of every year.

        The payback is not discounted, and is None if the gain does not cover the upkeep.
        """
        capital = self.total_capital_cost(size)
        net = yearly_gain - self.upkeep_share * capital
        annuity = sum((1 + self.discount_rate) ** -year for year in range(1, self.lifetime_years + 1))
        return {
            "yearly_gain": yearly_gain,
            "payback_years": capital / net if net > 0 else None,
            "net_present_value": annuity * net - capital,
        }


INVESTMENT_KEYS = " ".join(f"plant.{key}" for key in Investment.model_fields)
"""Their dotted names, as the rules on keys take them."""
