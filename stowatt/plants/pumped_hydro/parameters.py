"""The store and its market, as a case gives them."""

from dataclasses import dataclass
from typing import Annotated, Literal, Self, TypeVar

from pydantic import model_validator

from stowatt.data.sections import Efficiency, NonNegative, Number, Positive, Section, require_range, within

Price = TypeVar("Price")


@dataclass(frozen=True)
class Machine:
    """A pump or a turbine. It is off, or runs within its working range."""

    min_mw: float
    max_mw: float
    efficiency: float
    start_cost: float = 0.0


@dataclass(frozen=True)
class State:
    """What carries over from one step to the next. Power is positive when pumping."""

    level_mwh: float
    power_mw: float = 0.0


@dataclass(frozen=True)
class Store:
    """What a pumped hydro plant and a battery have in common. A battery's pump is its charger."""

    capacity_mwh: float
    pump: Machine
    turbine: Machine
    ramp_hours: float = 0.0
    cycle_cost_per_mwh: float = 0.0
    max_cycles_per_day: float | None = None
    self_discharge_per_hour: float = 0.0

    @property
    def machines(self) -> dict[str, Machine]:
        return {"pump": self.pump, "turbine": self.turbine}

    @property
    def has_start_costs(self) -> bool:
        return bool(self.pump.start_cost or self.turbine.start_cost)

    @property
    def is_continuous(self) -> bool:
        """Whether it can run at any power from any other at no cost, as a battery can."""
        return self.pump.min_mw == self.turbine.min_mw == self.ramp_hours == 0


class _Reservoir(Section):
    capacity_mwh: Positive
    """The most energy that the store holds."""
    initial_level_mwh: Number = 0
    """The level at the start of the period, or of the day to bid for."""
    final_level_mwh: Number | None = None
    """The level at the end of the period, or of the day to bid for if the case has no `end`. By default it is free."""

    @model_validator(mode="after")
    def _check_levels(self) -> Self:
        require_range("initial_level_mwh", self.initial_level_mwh, 0, self.capacity_mwh, "capacity_mwh")
        require_range("final_level_mwh", self.final_level_mwh, 0, self.capacity_mwh, "capacity_mwh")
        return self


class PumpedHydro(_Reservoir):
    pump_min_mw: NonNegative = 0
    """The least power at which the pump runs."""
    pump_max_mw: Positive
    """The most power that the pump takes from the grid."""
    turbine_min_mw: NonNegative = 0
    """The least power at which the turbine runs."""
    turbine_max_mw: Positive
    """The most power that the turbine gives to the grid."""
    pump_efficiency: Efficiency = 0.9
    """Energy stored for each MWh from the grid."""
    turbine_efficiency: Efficiency = 0.9
    """Energy to the grid for each MWh from the store."""
    pump_start_cost: NonNegative = 0
    """Money for each start of the pump. It needs a minimum power above 0."""
    turbine_start_cost: NonNegative = 0
    """Money for each start of the turbine. It needs a minimum power above 0."""
    ramp_minutes: Annotated[float, within(0, 60)] = 0
    """The time that any change of power takes. At most one step."""
    initial_power_mw: Number = 0
    """The power just before the start: positive if pumping, negative if generating."""

    @model_validator(mode="after")
    def _check_machines(self) -> Self:
        store = self.store()
        for name, machine, sign in (("pump", store.pump, 1), ("turbine", store.turbine, -1)):
            require_range(f"{name}_min_mw", machine.min_mw, 0, machine.max_mw, f"{name}_max_mw")
            if machine.start_cost and not machine.min_mw:
                raise ValueError(f"{name}_start_cost needs {name}_min_mw above 0, or the {name} never has to stop")
            if sign * self.initial_power_mw > 0:
                low, high = sorted((sign * machine.min_mw, sign * machine.max_mw))
                require_range("initial_power_mw", self.initial_power_mw, low, high, f"the {name}'s range, or else 0")
        return self

    def store(self) -> Store:
        pump = Machine(self.pump_min_mw, self.pump_max_mw, self.pump_efficiency, self.pump_start_cost)
        turbine = Machine(self.turbine_min_mw, self.turbine_max_mw, self.turbine_efficiency, self.turbine_start_cost)
        return Store(self.capacity_mwh, pump, turbine, self.ramp_minutes / 60)

    def initial_state(self) -> State:
        return State(self.initial_level_mwh, self.initial_power_mw)


class Battery(_Reservoir):
    charge_max_mw: Positive
    """The most power taken from the grid."""
    discharge_max_mw: Positive
    """The most power given to the grid."""
    charge_efficiency: Efficiency = 0.95
    """Energy stored for each MWh from the grid."""
    discharge_efficiency: Efficiency = 0.95
    """Energy to the grid for each MWh from the store."""
    cycle_cost_per_mwh: NonNegative = 0
    """The cost of wear for each MWh given to the grid."""
    max_cycles_per_day: Positive | None = None
    """The most energy drawn from the store in a delivery day, in multiples of its capacity."""
    self_discharge_per_hour: Annotated[float, within(0, 0.5)] = 0
    """The share of the level that is lost in an hour."""

    def store(self) -> Store:
        return Store(
            self.capacity_mwh,
            Machine(0, self.charge_max_mw, self.charge_efficiency),
            Machine(0, self.discharge_max_mw, self.discharge_efficiency),
            cycle_cost_per_mwh=self.cycle_cost_per_mwh,
            max_cycles_per_day=self.max_cycles_per_day,
            self_discharge_per_hour=self.self_discharge_per_hour,
        )

    def initial_state(self) -> State:
        return State(self.initial_level_mwh)


class BalancingPrice(Section):
    """A price that is linear in the intraday price, or in the day-ahead price where there is no other."""

    intercept: Number = 0
    """Money per MWh."""
    slope: Number = 1
    """The factor on the market price."""

    def at(self, price: Price) -> Price:
        """Finnah (21), (22), of numbers or of a model's Params."""
        return self.intercept + self.slope * price  # type: ignore[operator, return-value]


Trading = Literal["integrated", "day-ahead", "intraday", "sequential", "no-arbitrage"]


class Market(Section):
    trading: Trading | None = None
    """Which auctions are used, and how. By default "integrated" if there are intraday prices, else "day-ahead"."""
    day_ahead_product: Literal["auto", "1h", "30min", "15min"] = "auto"
    """The length of a day-ahead product. "auto" follows the prices and Europe's switch on 1 October 2025."""
    day_ahead_limit_mw: NonNegative | None = None
    """With integrated trading, a cap on the day-ahead position, which is a bet on the spread between the auctions."""
    grid_fee_per_mwh: Number = 0
    """A fee on energy bought for the store."""
    surplus_price: BalancingPrice = BalancingPrice()
    """What a ramp earns for energy beyond the commitment."""
    shortfall_price: BalancingPrice = BalancingPrice()
    """What a ramp pays for energy short of the commitment."""

    def day_ahead_range_mw(self, store: Store) -> tuple[float, float]:
        """Return the least and the most that may be bought day-ahead. Finnah (9)."""
        if self.trading == "intraday":
            return 0.0, 0.0
        if self.trading == "integrated" and self.day_ahead_limit_mw is not None:
            return -min(store.turbine.max_mw, self.day_ahead_limit_mw), min(store.pump.max_mw, self.day_ahead_limit_mw)
        return -store.turbine.max_mw, store.pump.max_mw
