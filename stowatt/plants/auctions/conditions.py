"""What a store is up against in each step, apart from prices: its limits, its fees and the flows around it."""

from collections.abc import Mapping
from dataclasses import dataclass, fields, replace
from datetime import timedelta

import numpy as np

from stowatt.data.arrays import Floats
from stowatt.data.calendar import DAY, Period
from stowatt.data.products import product_starts
from stowatt.data.series import TimeSeries
from stowatt.plants.auctions.market import Market
from stowatt.plants.auctions.store import Store

LIMITS = ("min_level", "max_level", "availability", "grid_fee")
"""The series that are known in advance."""
FLOWS = ("inflow", "generation", "load")
"""The series that are not known in advance. Each has a field of its name with "_mw"."""


@dataclass(frozen=True, eq=False)
class Conditions:
    """One value for each step, be it real or expected."""

    lowest_mwh: Floats
    highest_mwh: Floats
    """Both bound the level after the step."""
    availability: Floats
    grid_fee_per_mwh: Floats
    inflow_mw: Floats
    generation_mw: Floats
    load_mw: Floats

    @classmethod
    def plain(cls, store: Store, market: Market, steps: int) -> "Conditions":
        """Return the conditions of a case that has no series but prices."""
        values = (store.min_level_mwh, store.capacity_mwh, 1, market.grid_fee_per_mwh, 0, 0, 0)
        return cls(*(np.full(steps, float(value)) for value in values))

    @classmethod
    def known(
        cls, store: Store, market: Market, series: Mapping[str, TimeSeries], period: Period, step: timedelta
    ) -> "Conditions":
        """Return a period's limits and fees, with no flows. Beyond its data a limit lapses, and fees repeat daily."""
        known = cls.plain(store, market, period.steps(step))
        for name in series.keys() & LIMITS:
            covered = min(max(series[name].whole_days().last - period.first, 0 * DAY).days + 1, period.days)
            values = series[name].over(period.window(0, covered), step)
            head = slice(len(values))
            if name == "min_level":
                known.lowest_mwh[head] = np.maximum(values, store.min_level_mwh)
            elif name == "max_level":
                known.highest_mwh[head] = np.minimum(values, store.capacity_mwh)
            elif name == "availability":
                known.availability[head] = values
            else:
                later = np.resize(values[-(DAY // step) :], period.steps(step) - len(values))
                known.grid_fee_per_mwh[:] += np.append(values, later)
        if store.daily_level_mwh is not None:
            midnights = np.cumsum(period.steps_per_day(step)) - 1
            known.lowest_mwh[midnights] = np.maximum(known.lowest_mwh[midnights], store.daily_level_mwh)
            known.highest_mwh[midnights] = np.minimum(known.highest_mwh[midnights], store.daily_level_mwh)
        return known

    def with_flows(self, flows_mw: Mapping[str, Floats]) -> "Conditions":
        return replace(self, **{f"{name}_mw": mw for name, mw in flows_mw.items()})

    def is_plain(self, store: Store, market: Market) -> bool:
        """Whether nothing limits the store but its capacity and its machines, at one fee and with no flows."""
        plain = Conditions.plain(replace(store, min_level_mwh=0.0), market, 1)
        return all((getattr(self, one.name) == getattr(plain, one.name)).all() for one in fields(self))

    def part(self, steps: slice) -> "Conditions":
        return Conditions(*(getattr(self, one.name)[steps] for one in fields(self)))

    def in_spans_of(self, span: int) -> "Conditions":
        """Return the conditions of longer steps: the tightest limits, and the mean fees and flows."""
        tightest = {"lowest_mwh": np.max, "highest_mwh": np.min, "availability": np.min}
        rows = {one.name: getattr(self, one.name).reshape(-1, span) for one in fields(self)}
        return Conditions(**{name: tightest.get(name, np.mean)(values, axis=1) for name, values in rows.items()})

    def ending_within(self, lowest_mwh: float, highest_mwh: float) -> "Conditions":
        """Return the conditions with the last level held as near to a range as its own bounds allow."""
        lowest, highest = self.lowest_mwh.copy(), self.highest_mwh.copy()
        lowest[-1], highest[-1] = (min(max(one, lowest[-1]), highest[-1]) for one in (lowest_mwh, highest_mwh))
        return replace(self, lowest_mwh=lowest, highest_mwh=highest)

    def power_range_mw(self, store: Store) -> tuple[Floats, Floats]:
        """Return the most power that can be discharged, and charged."""
        discharge_mw, charge_mw = (
            np.minimum(self.availability * machine.max_mw, machine.usable_mw)
            for machine in (store.discharge, store.charge)
        )
        return discharge_mw, charge_mw

    def position_range_mw(self, store: Store, market: Market, products: tuple[int, ...]) -> tuple[Floats, Floats]:
        """Return the least and the most that may be bought in each day-ahead product. Finnah (9)."""
        lowest_mw, highest_mw = (np.full(len(products), float(mw)) for mw in market.day_ahead_range_mw(store))
        if store.site:
            return lowest_mw, highest_mw
        share = np.minimum.reduceat(self.availability, product_starts(products))
        return np.maximum(lowest_mw, -share * store.discharge.max_mw), np.minimum(
            highest_mw, share * store.charge.max_mw
        )
