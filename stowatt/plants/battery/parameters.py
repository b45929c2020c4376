"""A battery, as a case gives it."""

from typing import Annotated

from stowatt.data.sections import Efficiency, NonNegative, Positive, within
from stowatt.plants.auctions.ageing import Ageing
from stowatt.plants.auctions.store import Machine, Store, StoreKeys


class Battery(StoreKeys):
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
    ageing: Ageing | None = None
    """Wear by the depth of each cycle."""

    def store(self) -> Store:
        return self._store(
            Machine(0, self.charge_max_mw, self.charge_efficiency),
            Machine(0, self.discharge_max_mw, self.discharge_efficiency),
            cycle_cost_per_mwh=self.cycle_cost_per_mwh,
            max_cycles_per_day=self.max_cycles_per_day,
            self_discharge_per_hour=self.self_discharge_per_hour,
            ageing=self.ageing,
        )
