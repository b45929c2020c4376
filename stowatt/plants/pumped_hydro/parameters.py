"""A pumped hydro plant, as a case gives it."""

from typing import Annotated, Self

from pydantic import model_validator

from stowatt.data.sections import Efficiency, NonNegative, Number, Positive, require_range, within
from stowatt.plants.auctions.store import Machine, State, Store, StoreKeys


class PumpedHydro(StoreKeys):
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
                self.keep_within("initial_power_mw", low, high, f"the {name}'s range, or else 0")
        return self

    def store(self) -> Store:
        pump = Machine(self.pump_min_mw, self.pump_max_mw, self.pump_efficiency, self.pump_start_cost)
        turbine = Machine(self.turbine_min_mw, self.turbine_max_mw, self.turbine_efficiency, self.turbine_start_cost)
        return self._store(pump, turbine, ramp_hours=self.ramp_minutes / 60)

    def initial_state(self) -> State:
        return State(self.initial_level_mwh, self.initial_power_mw)
