"""Settlement: bids clear, the vessel does what it can with the power, and all is priced at what really happened."""

import numpy as np

from stowatt.data.arrays import Arrays, Floats
from stowatt.errors import InputError
from stowatt.plants.seasonal_heat.conditions import HeatConditions
from stowatt.plants.seasonal_heat.parameters import Vessel
from stowatt.plants.seasonal_heat.physics import ExchangerFlows, advance


def clear(bid_prices: Floats, volumes_mw: Floats, market_prices: Floats) -> Floats:
    """Return what each product's curve buys: the volume at its first price that reaches the market's. Lago (6)."""
    with_nothing_beyond = np.pad(volumes_mw, ((0, 0), (0, 1)))
    return with_nothing_beyond[np.arange(len(market_prices)), np.searchsorted(bid_prices, market_prices)]


class Delivery:
    """The vessel on its way through the steps of some conditions, with the day-ahead volumes that have cleared."""

    def __init__(
        self,
        vessel: Vessel,
        temperatures_c: Floats,
        real: HeatConditions,
        day_ahead_mw: Floats,
        planned: ExchangerFlows | None,
    ) -> None:
        """`planned` has a row a step and a column an exchanger."""
        self._vessel, self._real, self._day_ahead_mw, self._planned = vessel, real, day_ahead_mw, planned
        self._temperatures_c = [np.array(temperatures_c, dtype=np.float64)]
        self._steps: list[tuple[float, float, float]] = []

    @property
    def temperatures_c(self) -> Floats:
        return self._temperatures_c[-1].copy()

    def step(self, imbalance_mw: float = 0) -> None:
        """Carry out the next step, in which `imbalance_mw` is bought beyond the day-ahead volume."""
        vessel, real, t = self._vessel, self._real, len(self._steps)
        bought_mw, slack_mw = self._day_ahead_mw[t] + imbalance_mw, vessel.rounding_mw
        if not -slack_mw <= bought_mw <= vessel.connection_mw + slack_mw:
            raise InputError(
                f"at {real.times()[t]} the day-ahead volume and the imbalance add up to {bought_mw:g} MW. "
                f"A policy must keep them from 0 to {vessel.connection_mw:g} (plant.connection_mw)."
            )
        planned = self._planned and ExchangerFlows(*(mw[t, :, None] for mw in self._planned))
        before_c, outside = self._temperatures_c[-1][:, None], (real.demand[t], real.ground_temperature[t])
        after_c, flows = advance(vessel, before_c, real.hours[t], max(bought_mw, 0), *outside, planned)
        self._temperatures_c.append(after_c[:, 0])
        self._steps.append((imbalance_mw, flows.charge_mw.sum(), flows.discharge_mw.sum()))

    def rows(self) -> Arrays:
        """Return each step's powers, temperatures at its end, prices and costs."""
        vessel, real, temperatures_c = self._vessel, self._real, np.array(self._temperatures_c)
        imbalance_mw, charge_mw, discharge_mw = np.array(self._steps).T
        backup_mw, spilled_mw = (
            np.where(mw > 1e-3 * vessel.rounding_mw, mw, 0)
            for mw in (real.demand - discharge_mw, self._day_ahead_mw + imbalance_mw - charge_mw)
        )
        stored_mwh = vessel.stored_mwh(temperatures_c.T)
        return _priced(real, self._day_ahead_mw, imbalance_mw) | {
            "charge_mw": charge_mw,
            "spilled_mw": spilled_mw,
            "backup_mw": backup_mw,
            "backup_cost": real.hours * vessel.backup_cost_per_mwh * backup_mw,
            "temperatures_c": temperatures_c[1:],
            "stored_mwh": stored_mwh[1:],
            "stored_change_mwh": np.diff(stored_mwh),
        }


def without_vessel(real: HeatConditions) -> Arrays:
    """Return the rows of buying each step's demand at its day-ahead price."""
    nothing = np.zeros(len(real.hours))
    idle = ("charge_mw", "spilled_mw", "backup_mw", "backup_cost", "stored_change_mwh")
    return _priced(real, real.demand, nothing) | dict.fromkeys(idle, nothing)


def stored_heat_price(day_ahead_prices: Floats, hours: Floats, grid_fee_per_mwh: float) -> float:
    """Return what a MWh more or less in the vessel at the end counts for: the mean cost of buying one."""
    return float(np.average(day_ahead_prices, weights=hours)) + grid_fee_per_mwh


def forfeited_by_spilling(rows: Arrays) -> Floats:
    """Return what each step was paid, at a negative price, for power that it did not take. That is not earned."""
    if "imbalance_mw" not in rows:
        paid: Floats = -rows["hours"] * rows["day_ahead_price"] * rows["spilled_mw"]
        return paid.clip(0)
    prices = rows["imbalance_short_price"], rows["imbalance_long_price"]
    as_metered = _imbalance_cost(rows["hours"], rows["imbalance_mw"] - rows["spilled_mw"], *prices)
    return np.maximum(as_metered - rows["imbalance_cost"], 0)


def resale_profit(rows: Arrays) -> Floats:
    """Return what each step earned on power that was bought day-ahead and sold again as a surplus."""
    spread = rows["imbalance_long_price"] - rows["day_ahead_price"]
    profit: Floats = rows["hours"] * np.maximum(-rows["imbalance_mw"], 0) * spread
    return profit


def _imbalance_cost(hours: Floats, imbalance_mw: Floats, short: Floats, long: Floats) -> Floats:
    return hours * np.where(imbalance_mw > 0, short, long) * imbalance_mw


def _priced(real: HeatConditions, day_ahead_mw: Floats, imbalance_mw: Floats) -> Arrays:
    rows = {
        "hours": real.hours,
        "demand_mw": real.demand,
        "day_ahead_mw": day_ahead_mw,
        "day_ahead_price": real.day_ahead,
        "day_ahead_cost": real.hours * real.day_ahead * day_ahead_mw,
    }
    if real.imbalance_short is None or real.imbalance_long is None:
        return rows
    return rows | {
        "imbalance_mw": imbalance_mw,
        "imbalance_short_price": real.imbalance_short,
        "imbalance_long_price": real.imbalance_long,
        "imbalance_cost": _imbalance_cost(real.hours, imbalance_mw, real.imbalance_short, real.imbalance_long),
    }
