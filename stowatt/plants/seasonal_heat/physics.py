"""A step of the layered vessel. Arrays have a row a layer and a column a vessel, so that many can move at once."""

from typing import NamedTuple

import numpy as np

from stowatt.data.arrays import Floats
from stowatt.plants.seasonal_heat.parameters import Vessel


class ExchangerFlows(NamedTuple):
    """The power through each exchanger."""

    charge_mw: Floats
    discharge_mw: Floats


def inversion_k(vessel: Vessel, difference_k: Floats) -> Floats:
    """Return a difference's smooth positive part: the w >= 0 with w (w - difference) = smoothing ** 2."""
    return (difference_k + np.sqrt(difference_k**2 + 4 * vessel.buoyancy_smoothing_k**2)) / 2


def idle_temperatures_c(vessel: Vessel, temperatures_c: Floats, ground_c: Floats | float, hours: float) -> Floats:
    """Return the temperatures after a step without charge or discharge. Lago (15)."""
    after_c = temperatures_c + hours * vessel.loss_per_hour * (ground_c - temperatures_c)
    hotter_below_k = temperatures_c[1:] - temperatures_c[:-1]
    conducted_k = hours * vessel.conduction_per_hour * hotter_below_k
    after_c[:-1] += conducted_k
    after_c[1:] -= conducted_k
    if vessel.buoyancy:
        risen_mwh = vessel.mixing_mwh_per_k(hours)[:, None] * inversion_k(vessel, hotter_below_k)
        after_c[:-1] += risen_mwh / vessel.mwh_per_k[:-1, None]
        after_c[1:] -= risen_mwh / vessel.mwh_per_k[1:, None]
    return after_c


def charge_limits_mw(vessel: Vessel, temperatures_c: Floats) -> Floats:
    """Return the most that each exchanger can put in."""
    return vessel.exchanger_mw_per_k * np.maximum(vessel.charge_fluid_c - temperatures_c[: vessel.exchanger_layers], 0)


def sure_intake_mw(vessel: Vessel, temperatures_c: Floats, hours: float) -> Floats:
    """Return the power that the vessel can take in the coming step even if no heat is drawn."""
    room_k = np.maximum(vessel.max_temperature_c - temperatures_c[: vessel.exchanger_layers], 0)
    limits_mw = np.minimum(
        charge_limits_mw(vessel, temperatures_c), room_k * vessel.exchanger_mwh_per_k[:, None] / hours
    )
    intake_mw: Floats = np.minimum(limits_mw.sum(axis=0), vessel.connection_mw)
    return intake_mw


def advance(
    vessel: Vessel,
    temperatures_c: Floats,
    hours: float,
    offered_mw: Floats | float,
    demand_mw: Floats | float,
    ground_c: Floats | float,
    planned: ExchangerFlows | None = None,
) -> tuple[Floats, ExchangerFlows]:
    """Take what fits of the power on offer, deliver what there is of the demand, and return the new temperatures.

    The exchangers follow `planned` as far as they can. Beyond that, each takes a share in proportion to its limit.
    """
    after_c = idle_temperatures_c(vessel, temperatures_c, ground_c, hours)
    top_c, mw_per_k = after_c[: vessel.exchanger_layers], vessel.exchanger_mwh_per_k[:, None] / hours
    offered_mw = np.minimum(offered_mw, vessel.connection_mw)
    most_in_mw = charge_limits_mw(vessel, temperatures_c)
    most_out_mw = vessel.exchanger_mw_per_k * (temperatures_c[: vessel.exchanger_layers] - vessel.return_fluid_c)
    left_mw = (top_c - vessel.empty_c) * mw_per_k
    if planned is not None:
        left_mw += _in_proportion(np.clip(planned.charge_mw, 0, most_in_mw), offered_mw)
        # A plan may leave demand to the backup heater on purpose.
        demand_mw = np.minimum(demand_mw, planned.discharge_mw.clip(0).sum(axis=0) + vessel.rounding_mw)
    discharge_mw = _share_out(demand_mw, np.minimum(most_out_mw, left_mw), planned and planned.discharge_mw)
    room_mw = (vessel.max_temperature_c - top_c) * mw_per_k + discharge_mw
    charge_mw = _share_out(offered_mw, np.minimum(most_in_mw, room_mw), planned and planned.charge_mw)
    top_c += (charge_mw - discharge_mw) / mw_per_k
    return after_c, ExchangerFlows(charge_mw, discharge_mw)


def _share_out(total_mw: Floats | float, limits_mw: Floats, planned_mw: Floats | None) -> Floats:
    limits_mw = np.maximum(limits_mw, 0)
    if planned_mw is None:
        return _in_proportion(limits_mw, total_mw)
    followed_mw = _in_proportion(np.clip(planned_mw, 0, limits_mw), total_mw)
    return followed_mw + _in_proportion(limits_mw - followed_mw, np.maximum(total_mw - followed_mw.sum(axis=0), 0))


def _in_proportion(limits_mw: Floats, total_mw: Floats | float) -> Floats:
    shares_mw: Floats = limits_mw * np.minimum(total_mw / (limits_mw.sum(axis=0) + 1e-30), 1)
    return shares_mw
