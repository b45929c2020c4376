"""What every trading policy shares: the prices on a bid curve, and care that the vessel neither spills nor runs dry."""

import numpy as np

from stowatt.data.arrays import Floats
from stowatt.data.calendar import DAY
from stowatt.data.products import product_starts
from stowatt.plants.seasonal_heat.parameters import Vessel
from stowatt.plants.seasonal_heat.physics import advance, charge_limits_mw, sure_intake_mw
from stowatt.policies.seasonal_heat.view import HeatView

PRICE_DAYS, PEAK_DAYS = 28, 14
PEAK_MARGIN, RESERVE_HOURS = 1.3, 8
"""The reserve lets the exchangers deliver this much of the recent peak demand, for so many hours."""
SURE_DEMAND = 0.7
"""The share of yesterday's demand that is counted on to make room."""


def reserve_mwh(vessel: Vessel, peak_mw: Floats | float) -> Floats:
    """Return the stored heat below which power is bought at any price up to the backup heater's."""
    needed_mw = PEAK_MARGIN * np.asarray(peak_mw)
    needed_c = vessel.return_fluid_c + needed_mw / (vessel.exchanger_layers * vessel.exchanger_mw_per_k)
    warm_mwh = vessel.exchanger_mwh_per_k.sum() * np.maximum(needed_c - vessel.empty_c, 0)
    return np.asarray(warm_mwh + RESERVE_HOURS * needed_mw)


def hours_ahead(prices: Floats, hours: Floats) -> Floats:
    """Return for each product the hours of those that are cheaper, and so are likely to clear if it does."""
    order, ahead = np.argsort(prices, kind="stable"), np.empty(len(prices))
    ahead[order] = np.cumsum(hours[order]) - hours[order]
    return ahead


def take_by_value(
    value: Floats | float,
    short: Floats | float,
    long: Floats | float,
    bought_mw: Floats | float,
    most_mw: Floats | float,
) -> Floats:
    """Return the power to take: all that fits if heat is worth more than it costs, and none if selling pays more."""
    return np.where(short < value, most_mw, np.where(long > value, 0, np.minimum(bought_mw, most_mw)))


class TradingDay:
    """The facts about a day that shape its bids and its imbalance trades."""

    def __init__(self, view: HeatView) -> None:
        self._view, self._products, vessel = view, view.products(), view.vessel
        recent_prices = view.history("day_ahead", PRICE_DAYS)
        low, high = view.market.bid_range or (min(recent_prices.min(), 0), np.quantile(recent_prices, 0.99))
        self.prices = np.linspace(low, high if high > low else low + 1, view.market.bid_points)
        if vessel.backup_cost_per_mwh > self.prices[-1]:
            self.prices = np.append(self.prices, vessel.backup_cost_per_mwh)
        self.product_hours = view.step_hours * np.array(self._products)
        self._demand_mw = float(view.history("demand", 1).mean())
        self.demand_mwh = self._demand_mw * self.product_hours.sum()
        self.reserve_mwh = float(reserve_mwh(vessel, view.history("demand", PEAK_DAYS).max()))
        self.hours_ahead = hours_ahead(self.by_product(recent_prices).mean(axis=0), self.product_hours)

    def by_product(self, past: Floats) -> Floats:
        """Return a row for each day of a series' history, with its mean at the time of each of today's products."""
        view = self._view
        steps = np.arange(view.day.steps(view.step)) % (DAY // view.step)
        by_step = past.reshape(-1, DAY // view.step)[:, steps]
        means: Floats = np.add.reduceat(by_step, product_starts(self._products), axis=1) / self._products
        return means

    def guaranteed(self, volumes_mw: Floats) -> Floats:
        """Return curves that keep the reserve whatever the prices are, and that fit if every one of them clears."""
        view, vessel = self._view, self._view.vessel
        intake_mw = min(float(charge_limits_mw(vessel, view.temperatures_c).sum()), vessel.connection_mw)
        stored_mwh = view.stored_mwh + intake_mw * self.hours_ahead
        needed = stored_mwh - self.demand_mwh < self.reserve_mwh
        volumes_mw = np.where(needed[:, None] & (self.prices <= vessel.backup_cost_per_mwh), intake_mw, volumes_mw)
        has_room = stored_mwh - SURE_DEMAND * self.demand_mwh < vessel.capacity_mwh
        temperatures_c, ground_c = view.temperatures_c[:, None], float(view.history("ground_temperature", 1)[-1])
        fitting_mw = np.where(has_room, volumes_mw[:, 0], 0)
        for product, hours in enumerate(self.product_hours):
            temperatures_c, flows = advance(
                vessel, temperatures_c, hours, fitting_mw[product], SURE_DEMAND * self._demand_mw, ground_c
            )
            fitting_mw[product] = flows.charge_mw.sum()
        return np.minimum(volumes_mw, fitting_mw[:, None])

    def imbalance_mw(self, view: HeatView, wanted_mw: float) -> float:
        """Return the trade that takes as much of `wanted_mw` as fits, and sells nothing that the reserve needs."""
        assert view.day_ahead_mw is not None
        bought_mw = float(view.day_ahead_mw[view.index])
        if view.stored_mwh - self.demand_mwh < self.reserve_mwh:
            wanted_mw = max(wanted_mw, bought_mw)
        fitting_mw = float(sure_intake_mw(view.vessel, view.temperatures_c[:, None], view.step_hours)[0])
        return min(wanted_mw, fitting_mw) - bought_mw
