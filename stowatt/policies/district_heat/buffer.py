"""How much heat and space a plan keeps in the tank for the hours whose position is still to be bought.

Between the gate and the end of the delivery day, the tank is all that can take up an error in the forecast of demand
without imbalance. A plan that empties or fills it has nothing left for that.
"""

from typing import NamedTuple

import numpy as np

from stowatt.data.arrays import Floats
from stowatt.policies.district_heat.view import StepView

BUFFER_HOURS = 12
"""A third of the time from the gate to the end of the delivery day. More loses more of the price's spread than it
saves in imbalance."""


class Buffer(NamedTuple):
    """A value for each step. The fields are named as the model's Params."""

    buffer: Floats
    heat_buffer_price: Floats
    space_buffer_price: Floats


def planned_buffer(view: StepView, steps: int) -> Buffer:
    """Return the buffer for so many steps from the present one on, which must not pass the end.

    It is the forecast's standard deviation over `BUFFER_HOURS`, and at most half the tank. A MWh of it that is used
    for a whole day counts as a MWh of imbalance.
    """
    buffer = np.zeros((len(Buffer._fields), steps))
    if view.day_ahead_mw is not None and max(len(view.day_ahead_mw), 1) < steps:
        deviation_mw = view.outlook.outcomes(steps - 1).demand_mw.std(axis=1).mean()
        _, *departure_costs = view.outlook.tariff_from_now(steps).position(np.zeros(steps))
        buffer[0] = min(BUFFER_HOURS * deviation_mw, view.plant.capacity_mwh / 2)
        buffer[1:] = view.hours / 24 * np.array(departure_costs)
        buffer[:, : len(view.day_ahead_mw)] = 0
    return Buffer(*buffer)
