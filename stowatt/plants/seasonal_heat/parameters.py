"""The `[plant]` and `[market]` tables of a seasonal heat store."""

from datetime import datetime, time
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from stowatt.data.arrays import Floats
from stowatt.data.calendar import DAY, MINUTE, Period
from stowatt.data.gate import NOON, AfterStep, DayBefore, Gate, Publication, on_day_before
from stowatt.data.sections import Number, Positive, require_range, within
from stowatt.plants.investment import Investment
from stowatt.plants.orders import OrderRules

WATER_MWH_PER_M3_K = 1.163e-3
SHORTEST_STEP_HOURS = 0.25
ROUNDING = 1e-6
"""A solver's rounding, as a share of the most that the vessel can take."""
IMBALANCE_SERIES = ("imbalance_short", "imbalance_long", "imbalance_volume", "regulation_state")

Celsius = Annotated[float, within(-50, 400)]
# An explicit step of a day stays stable at these rates.
SlowRate = Annotated[float, within(0, 0.01)]


class Vessel(Investment):
    layer_volumes_m3: Annotated[tuple[Annotated[float, within(1e-3, 1e8)], ...], Field(min_length=1, max_length=50)]
    """The water in each layer, top first."""
    exchanger_layers: int
    """How many layers, from the top, have a heat exchanger."""
    initial_temperatures_c: tuple[Celsius, ...]
    """Each layer's temperature at the start, top first. For `bid --awards`, as measured at the gate."""
    final_temperatures_c: tuple[Celsius, ...] | None = None
    """The temperatures that `dispatch` and the yearly plans of `mpc` end at or above. By default the initial ones."""
    min_temperature_c: Celsius = 0
    """No heat is drawn from a layer below this."""
    max_temperature_c: Celsius = 90
    """No layer is heated above this."""
    conduction_per_hour: SlowRate = 0
    """The share of its temperature difference to a neighbour by which a layer changes in an hour."""
    loss_per_hour: SlowRate = 0
    """The share of its temperature difference to the ground that a layer loses in an hour."""
    exchanger_mw_per_k: Positive
    """The most power that one exchanger passes per kelvin between its fluid and its layer."""
    charge_fluid_c: Celsius = 100
    """The temperature of the fluid that heats the layers."""
    return_fluid_c: Celsius = 25
    """The temperature of the fluid that comes back from the buildings."""
    connection_mw: Positive
    """The most power that can be bought, and that the heater can take."""
    backup_cost_per_mwh: Annotated[float, within(0, 1e6, above=True)] = 500
    """The price of the heat that covers what the vessel cannot deliver."""
    buoyancy: bool = False
    """Whether a layer that is hotter than the one above mixes with it. The models are then NLPs, for Ipopt."""
    buoyancy_per_hour: Annotated[float, within(0, 10, above=True)] = 0.02
    """The share of such a temperature difference by which the two layers change in an hour."""
    buoyancy_smoothing_k: Annotated[float, within(0.01, 5)] = 0.25
    """The temperature difference over which mixing sets in. The smaller it is, the longer Ipopt takes."""

    @model_validator(mode="after")
    def _check_layers(self) -> Self:
        layers = len(self.layer_volumes_m3)
        require_range("exchanger_layers", self.exchanger_layers, 1, layers, "the number of layers")
        if self.max_temperature_c <= self.empty_c:
            raise ValueError(f"max_temperature_c must be above {self.empty_c:g} (min_temperature_c, return_fluid_c)")
        if self.charge_fluid_c < self.max_temperature_c:
            raise ValueError(f"charge_fluid_c must be at least {self.max_temperature_c:g} (max_temperature_c)")
        limits = (self.min_temperature_c, self.max_temperature_c)
        for key in ("initial_temperatures_c", "final_temperatures_c"):
            if (given := getattr(self, key)) is not None and len(given) != layers:
                raise ValueError(f"{key} must have {layers} values, one for each of layer_volumes_m3")
            self.keep_within(key, *limits, "min_temperature_c and max_temperature_c")
        return self

    @property
    def target_temperatures_c(self) -> Floats:
        return np.array(self.final_temperatures_c or self.initial_temperatures_c, dtype=np.float64)

    @property
    def max_intake_mw(self) -> float:
        """The most power that the vessel can take when it is cold. The connection may be far larger."""
        passed_mw = self.exchanger_layers * self.exchanger_mw_per_k * (self.charge_fluid_c - self.min_temperature_c)
        return min(self.connection_mw, passed_mw, self.capacity_mwh / SHORTEST_STEP_HOURS)

    @property
    def rounding_mw(self) -> float:
        return ROUNDING * self.max_intake_mw

    @property
    def mwh_per_k(self) -> Floats:
        """Each layer's heat capacity."""
        return WATER_MWH_PER_M3_K * np.array(self.layer_volumes_m3, dtype=np.float64)

    @property
    def exchanger_mwh_per_k(self) -> Floats:
        return self.mwh_per_k[: self.exchanger_layers]

    @property
    def empty_c(self) -> float:
        """The temperature at which a layer has no more heat to give."""
        return max(self.min_temperature_c, self.return_fluid_c)

    @property
    def capacity_mwh(self) -> float:
        return (
            WATER_MWH_PER_M3_K
            * sum(self.layer_volumes_m3[: self.exchanger_layers])
            * (self.max_temperature_c - self.empty_c)
        )

    def stored_mwh(self, temperatures_c: Floats) -> Floats:
        """Return the heat that the exchangers can reach. The first axis is the layer."""
        return self.exchanger_mwh_per_k @ (temperatures_c[: self.exchanger_layers] - self.empty_c)

    def mixing_mwh_per_k(self, hours: float) -> Floats:
        """Return the heat that rises to each layer from the one below in a step, per kelvin that it is hotter.

        At most, a step evens out the two layers.
        """
        upper, lower = self.mwh_per_k[:-1], self.mwh_per_k[1:]
        return min(2 * self.buoyancy_per_hour * hours, 1) * upper * lower / (upper + lower)


class Market(OrderRules):
    trading: Literal["day-ahead", "day-ahead+imbalance"] = "day-ahead"
    """The markets in which power is bought."""
    gate_hour: Annotated[int, within(1, 24)] = NOON.hour
    """The hour of the day before delivery at which bids are made. `study` takes the paper's 24, which is midnight."""
    imbalance_delay_minutes: Annotated[int, within(0, 1440)] = 15
    """How long after its period an imbalance price, volume or state is published. `study` takes the paper's 0."""
    grid_fee_per_mwh: Annotated[float, within(0, 1e6)] = 0
    """A fee on each MWh that is taken from the grid, with or without a vessel."""
    bid_points: Annotated[int, within(2, 255)] = 50
    """The number of evenly spaced prices on a bid curve."""
    bid_range: tuple[Number, Number] | None = None
    """The lowest and the highest of those prices. By default they follow the prices of the last four weeks."""

    @model_validator(mode="after")
    def _check_range(self) -> Self:
        if self.bid_range and self.bid_range[0] >= self.bid_range[1]:
            raise ValueError("bid_range must be [lowest, highest], with the lowest below the highest")
        return self

    @property
    def trades_imbalance(self) -> bool:
        return self.trading != "day-ahead"

    def bid_gate(self, day: Period) -> Gate:
        """Return the day-ahead auction's gate for a delivery day. Earlier days' auction prices are known in full."""
        closes = day.start if self.gate_hour == 24 else on_day_before(day.first, time(self.gate_hour), day.timezone)
        return Gate(closes, self._imbalance_delays() | {"day_ahead": AfterStep(closes - day.start)})

    def trade_gate(self, step_start: datetime) -> Gate:
        """Return the gate for an imbalance trade. The auction prices of its own day are known."""
        return Gate(step_start, self._imbalance_delays() | {"day_ahead": DayBefore(DAY)})

    def _imbalance_delays(self) -> dict[str, Publication]:
        return dict.fromkeys(IMBALANCE_SERIES, AfterStep(self.imbalance_delay_minutes * MINUTE))
