"""Fitted Q iteration over two-year episodes of resampled weeks, backwards from their end. Lago, section V.

Buying an amount at a price has the Q-value of minus its cost plus the value of the heat that is then stored. The best
action depends only on differences of Q, so the trees fit the slope of that value. Trees that fit the value itself
are flat between their splits, and would see no gain in an hour's purchase.
"""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from stowatt.data.arrays import Floats, Integers
from stowatt.forecasts.seasonal_heat.scenarios import YEAR_WEEKS, draw_days
from stowatt.forecasts.seasonal_heat.trees import fit_booster
from stowatt.plants.seasonal_heat.parameters import Vessel
from stowatt.plants.seasonal_heat.physics import advance, sure_intake_mw
from stowatt.policies.seasonal_heat.bidding import PEAK_DAYS, hours_ahead, reserve_mwh, take_by_value

LEVEL_DAYS = 91
"""The agent counts money in units of the mean price of so many past days, so that it outlives a change of level."""
CELLS = 64
TRENDS = np.linspace(0.7, 1.3, 7)
"""The last week's mean price, as a share of the level."""
DEPLETED_PRICES = 10
"""Heat that the vessel cannot deliver costs this many times the level. Lago (12)."""
TREE_OPTIONS = {"max_depth": 4, "eta": 0.3, "min_child_weight": 8, "monotone_constraints": "(-1,1)"}


def level_and_trend(daily_prices: Floats) -> tuple[float, int]:
    """Return the level of prices after some days, and the nearest of `TRENDS`."""
    level = max(float(np.abs(daily_prices[-LEVEL_DAYS:]).mean()), 1e-6)
    return level, int(np.abs(TRENDS - daily_prices[-7:].mean() / level).argmin())


def slope_at(slopes: Floats, trend: Integers | int, fill: Floats | float) -> Floats:
    """Read a week's table of slopes, by trend and cell, at a share of the vessel's capacity."""
    return np.asarray(slopes[trend, np.clip(np.asarray(fill) * CELLS, 0, CELLS - 1).astype(np.int64)])


def limit_prices(
    vessel: Vessel, slopes: Floats, trend: Integers | int, midday_mwh: Floats | float, ahead_hours: Floats
) -> Floats:
    """Return, in units of the level, the most that an hour's power is worth if all cheaper hours are bought too."""
    return slope_at(slopes, trend, (midday_mwh + vessel.max_intake_mw * (ahead_hours + 0.5)) / vessel.capacity_mwh)


class WeekSimulator:
    """Simulates many vessels at once, each through its own week of the history."""

    def __init__(
        self, vessel: Vessel, history: Mapping[str, Floats], step_hours: float, grid_fee_per_mwh: float = 0
    ) -> None:
        self.vessel, self.step_hours, self._fee = vessel, step_hours, grid_fee_per_mwh
        per_day = round(24 / step_hours)
        self.days = max(len(history["demand"]) // per_day, 7)
        # By step of the day and day, so that a step of many vessels reads one row.
        self._series = {name: np.resize(values, (self.days, per_day)).T.copy() for name, values in history.items()}
        prices, demand = self._series["day_ahead"], self._series["demand"]
        daily_prices, daily_peaks, known = prices.mean(axis=0), demand.max(axis=0), np.arange(self.days + 1).clip(1)
        self.level, self.trend = map(np.array, zip(*(level_and_trend(daily_prices[:n]) for n in known), strict=True))
        self._reserve_mwh = reserve_mwh(vessel, np.array([daily_peaks[:n][-PEAK_DAYS:].max() for n in known]))
        self._last_demand_mwh = 24 * demand.mean(axis=0)[known - 1]
        self._hours_ahead = hours_ahead(prices.mean(axis=1), np.full(per_day, step_hours))

    def week(
        self, first_days: Integers, stored_mwh: Floats, day_ahead: Floats, imbalance: Floats | None
    ) -> tuple[Floats, Floats]:
        """Return each vessel's cost and its heat at the end, when the agents act on these tables of slopes."""
        vessel, hours, exchangers = self.vessel, self.step_hours, self.vessel.exchanger_layers
        temperatures_c = np.repeat(np.array(vessel.initial_temperatures_c, float)[:, None], len(stored_mwh), axis=1)
        temperatures_c[:exchangers] = vessel.empty_c + stored_mwh / vessel.exchanger_mwh_per_k.sum()
        cost = np.zeros(len(stored_mwh))
        for days in first_days + np.arange(7)[:, None]:
            level, trend, demand_mwh = self.level[days], self.trend[days], self._last_demand_mwh[days]
            stored_mwh, ahead = vessel.stored_mwh(temperatures_c), self._hours_ahead[:, None]
            today = {name: values[:, days] for name, values in self._series.items()}
            limits = level * limit_prices(vessel, day_ahead, trend, stored_mwh - demand_mwh / 2, ahead) - self._fee
            kept_mwh, if_bought_mwh = self._reserve_mwh[days] + demand_mwh, stored_mwh + vessel.max_intake_mw * ahead
            clears = (today["day_ahead"] <= limits) & (if_bought_mwh < vessel.capacity_mwh + demand_mwh)
            for step, bought_mw in enumerate(vessel.max_intake_mw * (clears | (if_bought_mwh < kept_mwh))):
                offered_mw = bought_mw
                if imbalance is not None:
                    short, long = today["imbalance_short"][step], today["imbalance_long"][step]
                    stored_mwh, most_mw = (
                        vessel.stored_mwh(temperatures_c),
                        sure_intake_mw(vessel, temperatures_c, hours),
                    )
                    value = level * slope_at(imbalance, trend, stored_mwh / vessel.capacity_mwh) - self._fee
                    bought_mw = np.minimum(bought_mw, most_mw)
                    offered_mw = take_by_value(value, short, long, bought_mw, most_mw)
                    offered_mw = np.maximum(offered_mw, bought_mw * (stored_mwh < kept_mwh))
                    cost += hours * (offered_mw - bought_mw) * np.where(offered_mw > bought_mw, short, long)
                outside = today["demand"][step], today["ground_temperature"][step]
                temperatures_c, flows = advance(vessel, temperatures_c, hours, offered_mw, *outside)
                # Real bids are cut to what fits.
                paid_mw = flows.charge_mw.sum(axis=0) if imbalance is None else bought_mw
                undelivered_mw = outside[0] - flows.discharge_mw.sum(axis=0)
                cost += hours * (today["day_ahead"][step] * paid_mw + DEPLETED_PRICES * level * undelivered_mw)
                cost += hours * self._fee * (flows.charge_mw.sum(axis=0) + undelivered_mw)
        return cost, vessel.stored_mwh(temperatures_c)


@dataclass(frozen=True)
class Training:
    simulator: WeekSimulator
    weeks: int
    samples: int
    trees: int
    rng: np.random.Generator

    def slopes(self, day_ahead: Floats | None = None) -> Floats:
        """Return the value of one more MWh of stored heat, by week, price trend and cell of the vessel's fill.

        Without `day_ahead` this trains the day-ahead agent. Given that agent's slopes, it trains the imbalance agent.
        The value at the episode's end is zero. That hardly reaches the first half, of which up to a year is kept.
        """
        tables = np.zeros((self.weeks + 1, len(TRENDS), CELLS))
        for week in reversed(range(self.weeks)):
            later = tables[week + 1]
            agents = (later, None) if day_ahead is None else (day_ahead[week % len(day_ahead)], later)
            tables[week] = self._fitted(week % YEAR_WEEKS, later, agents)
        return tables[1 : min(self.weeks // 2, YEAR_WEEKS) + 1]

    def _fitted(self, week: int, later: Floats, agents: tuple[Floats, Floats | None]) -> Floats:
        simulator, capacity_mwh, count = self.simulator, self.simulator.vessel.capacity_mwh, self.samples
        days = draw_days(week, simulator.days, count, self.rng)
        cells = self.rng.permutation(count) % CELLS
        # Two vessels, a cell's heat apart, live through the same week.
        both, fill = np.tile(days, 2), np.concatenate([cells, cells + 1]) / CELLS
        cost, stored_mwh = simulator.week(both, fill * capacity_mwh, *agents)
        place, trend = stored_mwh / capacity_mwh * CELLS, simulator.trend[both + 7]
        cell = np.clip(place, 0, CELLS - 1).astype(np.int64)
        value = (np.cumsum(later, axis=1) - later)[trend, cell] + (place - cell) * later[trend, cell]
        q_values = (value * simulator.level[both + 7] - cost * CELLS / capacity_mwh) / simulator.level[both]
        states = np.column_stack([cells, simulator.trend[days]]).astype(np.float64)
        booster = fit_booster(states, q_values[count:] - q_values[:count], self.trees, TREE_OPTIONS, "fitted-q")
        every_state = np.stack(np.meshgrid(np.arange(CELLS), np.arange(len(TRENDS))), axis=-1).reshape(-1, 2)
        return np.array(booster.inplace_predict(every_state), dtype=np.float64).reshape(len(TRENDS), CELLS)
