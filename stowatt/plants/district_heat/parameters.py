"""The `[plant]` and `[market]` of a district heating case."""

import math
from typing import Annotated, Literal, Self

from pydantic import model_validator

from stowatt.data.sections import Efficiency, NonNegative, Number, Positive, within
from stowatt.plants.auctions.market import BalancingPrice
from stowatt.plants.investment import Investment
from stowatt.plants.orders import OrderRules

NEARLY_FULL = 1 - 1e-6


class Plant(Investment):
    """The tank and the electric boiler, which is a heat pump where the case has `series.cop`."""

    capacity_mwh: Positive
    """The heat that the tank holds when it is full."""
    initial_level_mwh: NonNegative = 0
    """The heat in the tank at the start."""
    final_level_mwh: NonNegative | None = None
    """The heat in the tank at the end. Without it, the tank may end at any level and what is left is worth nothing."""
    charge_max_mw: NonNegative
    """The most heat that may be sent to the tank, before the charging loss."""
    discharge_max_mw: NonNegative
    """The most heat that may be drawn from the tank, before the discharging loss."""
    charge_efficiency: Efficiency = 1
    """The share of the heat sent to the tank that is stored."""
    discharge_efficiency: Efficiency = 1
    """The share of the heat drawn from the tank that reaches the network."""
    standing_loss_per_hour: Annotated[float, within(0, 0.5)] = 0
    """The share of the level that is lost in an hour."""
    boiler_max_mw: NonNegative | None = None
    """The boiler's largest output of heat. By default it has no limit."""
    unmet_demand_cost_per_mwh: Positive | None = None
    """The cost of demand that is not met. Without it, all demand must be met."""

    @model_validator(mode="after")
    def _check_ranges(self) -> Self:
        self.keep_within("initial_level_mwh", 0, self.capacity_mwh, "capacity_mwh")
        self.keep_within("final_level_mwh", 0, self.capacity_mwh, "capacity_mwh")
        if self.boiler_max_mw is not None and self.unmet_demand_cost_per_mwh is None:
            raise ValueError("with boiler_max_mw some demand may go unmet, so give unmet_demand_cost_per_mwh too")
        return self

    @property
    def boiler_limit_mw(self) -> float:
        return math.inf if self.boiler_max_mw is None else self.boiler_max_mw

    @property
    def end_target_mwh(self) -> float | None:
        """The final level to plan for. A charge must fit before its loss, so a lossy tank is never quite full."""
        if self.final_level_mwh is None or self.charge_efficiency == 1:
            return self.final_level_mwh
        return min(self.final_level_mwh, NEARLY_FULL * self.capacity_mwh)

    def kept_share(self, hours: float) -> float:
        """Return the share of the level that the standing loss leaves."""
        return float((1 - self.standing_loss_per_hour) ** hours)


class Market(OrderRules):
    trading: Literal["spot", "day-ahead+imbalance"] = "spot"
    """A "spot" tariff bills whatever is used at the day-ahead price. With "day-ahead+imbalance", the position is
    fixed at noon on the day before, and departures from it are settled."""
    surplus_price: BalancingPrice = BalancingPrice()
    """What electricity earns that was bought and not used, where the case has no imbalance series."""
    shortfall_price: BalancingPrice = BalancingPrice()
    """What electricity costs that was used and not bought, where the case has no imbalance series."""
    grid_fee_per_mwh: Number = 0
    """A fee on the electricity that the boiler uses."""
    publication_hour: Annotated[int, within(0, 24)] = 13
    """The local hour from which the next day's prices are known. With 24, a day's prices come out as it begins."""

    @model_validator(mode="after")
    def _check_publication(self) -> Self:
        if self.settles_bids and self.publication_hour < 12:
            raise ValueError(
                f'with trading = "{self.trading}" the auction closes at noon, so publication_hour must be at least 12, '
                f"not {self.publication_hour}"
            )
        return self

    @property
    def settles_bids(self) -> bool:
        return self.trading == "day-ahead+imbalance"
