"""What all bids share: midnight's expected state, a curve's prices, and limits against spilling and running dry."""

import numpy as np

from stowatt.data.arrays import Floats
from stowatt.data.calendar import DAY
from stowatt.data.products import product_means, product_starts
from stowatt.data.sections import LARGEST
from stowatt.forecasts.clock_days import from_clock_days
from stowatt.plants.seasonal_heat.parameters import Vessel
from stowatt.plants.seasonal_heat.physics import advance, charge_limits_mw, sure_intake_mw
from stowatt.policies.seasonal_heat.view import HeatView

ANY_PRICE = np.array([LARGEST])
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


def expected_at_midnight(view: HeatView, measured_c: Floats, bought_mw: Floats) -> Floats:
    """Return the temperatures measured at the gate, carried through the volumes bought for the steps since.

    Demand is expected to be as it last was at each time of day, and no imbalance to be traded.
    """
    if not len(bought_mw):
        return measured_c.copy()
    demand_mw, ground_c = (
        from_clock_days(view.history(name, 1)[None], view.day.window(-1), view.step)[-len(bought_mw) :]
        for name in ("demand", "ground_temperature")
    )
    temperatures_c = measured_c[:, None]
    for step in zip(bought_mw, demand_mw, ground_c, strict=True):
        temperatures_c, _ = advance(view.vessel, temperatures_c, view.step_hours, *step)
    return temperatures_c[:, 0]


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


def _price_points(low: float, high: float, count: int) -> Floats:
    """Return evenly spaced prices in whole cents, or with as many more digits as keep them apart."""
    digits = max(2, 1 - int(np.floor(np.log10((high - low) / (count - 1)))))
    return np.linspace(low, high, count).round(digits) + 0.0


class TradingDay:
    """The facts about a day that shape its bids and its imbalance trades."""

    def __init__(self, view: HeatView, coming_prices: Floats | None) -> None:
        """`coming_prices` tell which products are cheap. Without them, the last weeks' mean does."""
        self._view, self._products, vessel = view, view.products(), view.vessel
        recent_prices = view.history("day_ahead", PRICE_DAYS)
        low, high = view.market.bid_range or (min(recent_prices.min(), 0), np.quantile(recent_prices, 0.99))
        self.prices = _price_points(low, high if high > low else low + 1, view.market.bid_points)
        self._backup_price = vessel.backup_cost_per_mwh - view.market.grid_fee_per_mwh
        if self._backup_price > self.prices[-1]:
            self.prices = np.append(self.prices, self._backup_price)
        self.product_hours = view.step_hours * np.array(self._products)
        self._demand_mw = float(view.history("demand", 1).mean())
        self.demand_mwh = self._demand_mw * self.product_hours.sum()
        self.reserve_mwh = float(reserve_mwh(vessel, view.history("demand", PEAK_DAYS).max()))
        if coming_prices is None:
            self.expected_prices = self.by_product(recent_prices).mean(axis=0)
        else:
            self.expected_prices = product_means(coming_prices[: sum(self._products)], self._products)
        self.hours_ahead = hours_ahead(self.expected_prices, self.product_hours)

    def by_product(self, past: Floats) -> Floats:
        """Return a row for each day of a series' history, with its mean at the time of each of today's products."""
        view = self._view
        by_step = from_clock_days(past.reshape(-1, 1, DAY // view.step), view.day, view.step)
        means: Floats = np.add.reduceat(by_step, product_starts(self._products), axis=1) / self._products
        return means

    def guaranteed(self, volumes_mw: Floats) -> Floats:
        """Return curves that keep the reserve whatever the prices are, and that fit if every one of them clears."""
        view, vessel = self._view, self._view.vessel
        intake_mw = min(float(charge_limits_mw(vessel, view.temperatures_c).sum()), vessel.connection_mw)
        stored_mwh = view.stored_mwh + intake_mw * self.hours_ahead
        needed = stored_mwh - self.demand_mwh < self.reserve_mwh
        volumes_mw = np.where(needed[:, None] & (self.prices <= self._backup_price), intake_mw, volumes_mw)
        has_room = stored_mwh - SURE_DEMAND * self.demand_mwh < vessel.capacity_mwh
        temperatures_c, ground_c = view.temperatures_c[:, None], float(view.history("ground_temperature", 1)[-1])
        fitting_mw = np.where(has_room, volumes_mw[:, 0], 0)
        for product, hours in enumerate(self.product_hours):
            temperatures_c, flows = advance(
                vessel, temperatures_c, hours, fitting_mw[product], SURE_DEMAND * self._demand_mw, ground_c
            )
            fitting_mw[product] = flows.charge_mw.sum()
        return np.minimum(volumes_mw, fitting_mw[:, None])

    def imbalance_mw(self, view: HeatView, wanted_mw: float, *, keeps_reserve: bool = True) -> float:
        """Return the trade that takes as much of `wanted_mw` as fits, and sells nothing that the reserve needs."""
        assert view.day_ahead_mw is not None
        bought_mw = float(view.day_ahead_mw[view.index])
        if keeps_reserve and view.stored_mwh - self.demand_mwh < self.reserve_mwh:
            wanted_mw = max(wanted_mw, bought_mw)
        fitting_mw = float(sure_intake_mw(view.vessel, view.temperatures_c[:, None], view.step_hours)[0])
        return min(wanted_mw, fitting_mw) - bought_mw
