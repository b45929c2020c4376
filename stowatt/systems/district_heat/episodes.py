"""Where a case's steps come from, and what is known at each: sampled paths, or the days of measured series."""

from collections.abc import Mapping
from dataclasses import replace
from datetime import date, datetime, time
from functools import cache, cached_property, partial
from itertools import accumulate

import numpy as np
import pandas as pd

from stowatt.cases.case import Case
from stowatt.cases.district_heat import DistrictHeatSettings
from stowatt.data.calendar import DAY, HOUR, Period, common_step
from stowatt.data.gate import DAY_AHEAD_RESULTS, NOON, AfterStep, DayBefore, DuringStep, Gate, on_day_before
from stowatt.data.products import product_steps
from stowatt.data.series import TimeSeries
from stowatt.errors import InputError
from stowatt.forecasts.district_heat.measured import MeasuredOutlook, SeriesForecast
from stowatt.forecasts.district_heat.sampled import MOST_SAMPLED_STEPS, Distribution, Sampled, SampledOutlook
from stowatt.plants.district_heat.physics import Conditions
from stowatt.plants.district_heat.settlement import Tariff
from stowatt.policies.district_heat.episode import Episode
from stowatt.systems.district_heat.prices import UnpublishedPrices

NO_END_IN_SIGHT = 10**9
PLAN_REACH = 4 * DAY
"""How far from its gate a plan usually looks."""
METERED = ("demand", "supply", "cop")
IMBALANCE_PRICES = {"shortfall_price": "imbalance_short", "surplus_price": "imbalance_long"}
"""The case's key for each price, where there are two."""
IMBALANCE_PUBLICATION = dict.fromkeys(IMBALANCE_PRICES, AfterStep(HOUR))


class SampledEpisodes:
    """Each path is one window."""

    period = None
    step = HOUR

    def __init__(self, settings: DistrictHeatSettings, sampled: Sampled) -> None:
        self._settings, self._fee = settings, settings.market.grid_fee_per_mwh
        self._sampled = sampled.model_copy(update={"price": sampled.price.raised_by(self._fee)})
        self._outlook_at = partial(SampledOutlook, Distribution(self._sampled), grid_fee=self._fee)
        self.window_starts = [0, sampled.steps]

    def scored(self, path: int) -> Episode:
        return replace(self._episode(path, for_tuning=False), final_level_mwh=self._settings.plant.end_target_mwh)

    def trials(self, day: date | None, paths: int, days: int) -> list[Episode]:
        if paths * self._sampled.steps > MOST_SAMPLED_STEPS:
            raise InputError(f"tuning_paths times sampled.steps must be at most {MOST_SAMPLED_STEPS:,}. Lower one.")
        return [self._episode(path, for_tuning=True) for path in range(paths)]

    def _episode(self, path: int, *, for_tuning: bool) -> Episode:
        real = self._sampled.draw(self._settings.seed, path, for_tuning=for_tuning)
        tariff = Tariff(real.price - self._fee, self._fee)
        return Episode(self._settings.plant, self.step, real, self._outlook_at, tariff, path)


class MeasuredEpisodes:
    """The period is one path, and each day is a window."""

    def __init__(self, case: Case[DistrictHeatSettings]) -> None:
        self._case, self._settings, given = case, case.settings, case.series
        for series in given.values():
            series.require_single()
        self._series = {name: given[name] for name in (*METERED, "price") if name in given}
        if self._settings.market.settles_bids and self._settings.has_imbalance_series:
            self._series |= {name: given.get(key) or given["imbalance"] for name, key in IMBALANCE_PRICES.items()}
        self.step = common_step(series.step for series in self._series.values())
        self._prices = UnpublishedPrices.of(case, self.step)
        self.market = self._settings.market
        self._trials: dict[Period, Episode] = {}
        if "cop" in given and (given["cop"].raw <= 0).any():
            raise InputError(
                f"series.cop must be above 0, and goes down to {np.nanmin(given['cop'].raw):g}. "
                "Give the heat for each MWh of electricity, such as 3 for a heat pump."
            )

    @property
    def period(self) -> Period:
        return self._case.period

    @cached_property
    def window_starts(self) -> list[int]:
        return [0, *accumulate(self.period.steps_per_day(self.step))]

    def scored(self, path: int) -> Episode:
        return self._whole_period

    @cached_property
    def _whole_period(self) -> Episode:
        period, market = self.period, self._settings.market
        episode = replace(
            self._on_spot_tariff(self._series, period), final_level_mwh=self._settings.plant.end_target_mwh
        )
        if not market.settles_bids or episode.tariff is None:
            return episode
        if self._settings.has_imbalance_series:
            shortfall, surplus = (self._series[name].over(period, self.step) for name in IMBALANCE_PRICES)
        else:
            shortfall, surplus = (
                one.at(episode.tariff.price) for one in (market.shortfall_price, market.surplus_price)
            )
        tariff = replace(episode.tariff, shortfall_price=shortfall, surplus_price=surplus)
        return replace(episode, tariff=tariff, products=product_steps(self._series["price"], period, self.step))

    def require_first_readings(self) -> None:
        """Refuse a gap with which the data and the period begin, since only a later value could fill it."""
        start = self.period.start
        for name, series in self._step_gate(start).cut(self._series).items():
            if name in METERED:
                series.between(start, start + self.step)

    def trials(self, day: date | None, paths: int, days: int) -> list[Episode]:
        """Return the latest whole days that are known at the first decision, or at the gate of a `day` to bid for."""
        before = self._day(day or self.period.first)
        gate = self.auction_gate(before) if day or self._settings.market.settles_bids else Gate(before.start)
        series = gate.cut({name: one for name, one in self._series.items() if name not in IMBALANCE_PRICES})
        over = before.window(-days - (gate.time < before.start), days)
        covered = [over, *(one.whole_days() for one in series.values() if not one.constant)]
        past = replace(before, first=max(one.first for one in covered), last=min(one.last for one in covered))
        if past.days < 1:
            raise InputError(
                f"tuning needs at least one whole day of every series before {before.first}. Move start to a later "
                "day, add earlier data, or give the policy its low and high, or a theta."
            )
        if past not in self._trials:
            episode = self._on_spot_tariff(series, past)
            # Every setting that is tried asks for the same forecasts.
            self._trials[past] = replace(episode, outlook_at=cache(episode.outlook_at))
        return [self._trials[past]]

    def auction_gate(self, day: Period) -> Gate:
        """Return the gate at which a day's position is fixed."""
        return Gate(on_day_before(day.first, NOON, day.timezone), {"price": DAY_AHEAD_RESULTS, **IMBALANCE_PUBLICATION})

    def steps_to_publication(self, day: Period) -> int:
        """Return the number of a day's steps in which the next day's prices are not yet known."""
        hour = self._settings.market.publication_hour
        published = day.end if hour == 24 else on_day_before(day.first + DAY, time(hour), day.timezone)
        return (published - day.start) // self.step

    def _step_gate(self, start: datetime) -> Gate:
        """Return the gate of one step's flows. The operator sees that step's demand and supply, Jeong (4.1)."""
        price = DayBefore(self._settings.market.publication_hour * HOUR)
        return Gate(start, {"price": price, **IMBALANCE_PUBLICATION}, otherwise=DuringStep())

    def expected(self, day: Period, start: datetime, last_day: date | None) -> Episode:
        """Return the steps from `start` to the end of a day, as they are forecast at that day's gate.

        The plant runs until the end of `last_day`, or on and on without one.
        """
        gate = self.auction_gate(day)
        known = gate.cut(self._series)
        for name, one in known.items():
            if one.end < day.start - 7 * DAY and name not in IMBALANCE_PRICES:
                raise InputError(f"{one.key}: {one.source} ends more than a week before {day}. Add the latest data.")
        forecast, steps = self._forecast(gate, known, start, PLAN_REACH // self.step), (day.end - start) // self.step
        tariff = forecast.tariff_with_imbalance(0, steps)
        demand_mw, supply_mw = (forecast.of(name, 0, steps).mean for name in ("demand", "supply"))
        beyond = NO_END_IN_SIGHT if last_day is None else (self._day(last_day).end - day.end) // self.step
        return Episode(
            self._settings.plant,
            self.step,
            Conditions(demand_mw, supply_mw, tariff.heat_price),
            partial(MeasuredOutlook, forecast),
            tariff,
            times=pd.date_range(start, periods=steps, freq=self.step).tz_convert(day.timezone),
            products=product_steps(known["price"], day, self.step),
            final_level_mwh=None if last_day is None else self._settings.plant.end_target_mwh,
            steps_beyond=beyond,
        )

    def _day(self, day: date) -> Period:
        return Period(day, day, self._settings.timezone)

    def _forecast(
        self, gate: Gate, known: Mapping[str, TimeSeries], start: datetime, least_steps: int = 0
    ) -> SeriesForecast:
        settings, prices = self._settings, None if self._prices is None else partial(self._prices.expected, gate.time)
        return SeriesForecast(
            known, start, self.step, settings.forecast.history_days, settings.market, prices, least_steps
        )

    def _on_spot_tariff(self, series: Mapping[str, TimeSeries], period: Period) -> Episode:
        step, start, times = self.step, period.start, period.times(self.step)
        real = {name: series[name].over(period, step) for name in METERED if name in series}
        for name, values in real.items():
            for index in np.flatnonzero(values < 0):
                raise InputError(
                    f"series.{name} must be at least 0, not {values[index]:g} at {times[index]}. "
                    "Check the column and the scale."
                )
        price = series["price"].day_by_day(period, step)
        tariff = Tariff(price, self._settings.market.grid_fee_per_mwh, real.get("cop"))

        def outlook_at(index: int) -> MeasuredOutlook:
            gate = self._step_gate(start + index * step)
            return MeasuredOutlook(self._forecast(gate, gate.cut(series), gate.time))

        conditions = Conditions(real["demand"], real["supply"], tariff.heat_price)
        return Episode(self._settings.plant, step, conditions, outlook_at, tariff, times=times)
