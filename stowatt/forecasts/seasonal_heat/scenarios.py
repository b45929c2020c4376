"""Year-long scenarios from whole weeks of the past, the same weeks for every series. Lago, Appendix A."""

from collections.abc import Mapping, Sequence

import numpy as np

from stowatt.data.arrays import Floats, Integers

WEEK_HOURS, YEAR_WEEKS = 168, 52
RECENT_LAGS = np.array([1, 2])
SEASONAL_LAGS = np.array([*range(50, 55), *range(102, 107)])
LEVEL_WEEKS = 4
"""The weeks that set the present level of prices, and that are sampled for a season that is not in the history."""
HISTORY_WEEKS = int(SEASONAL_LAGS.max()) + LEVEL_WEEKS


def source_weeks(week: int, history_weeks: int) -> Integers:
    """Return the past weeks from which a future week is sampled, as weeks ago. The week that begins now is 0."""
    back = np.concatenate((RECENT_LAGS, SEASONAL_LAGS)) - (week % YEAR_WEEKS if week > YEAR_WEEKS else week)
    known = back[(back >= 1) & (back <= history_weeks)]
    return known if len(known) else np.arange(1, min(LEVEL_WEEKS, history_weeks) + 1)


def draw_days(week: int, history_days: int, count: int, rng: np.random.Generator) -> Integers:
    """Return the first days, counted from the start of the history, of `count` samples of a future week.

    A sample may begin up to three days off its source week, which gives seven times as many of them.
    """
    days_back = 7 * rng.choice(source_weeks(week, history_days // 7), count) + rng.integers(-3, 4, count)
    first_days: Integers = np.clip(history_days - days_back, 0, history_days - 7)
    return first_days


class ScenarioMean:
    """The mean of all scenarios that begin now. It is computed exactly, so nothing is drawn."""

    def __init__(
        self,
        history: Mapping[str, Floats],
        step_hours: float,
        weeks: int,
        prices: Sequence[str],
        memory_days: float,
        clock_slots: Integers | None = None,
    ) -> None:
        """`history` has whole days by the clock that end now. The first of `prices` sets the level of them all.

        `clock_slots` gives each future step's place on such days, which a clock change moves.
        """
        per_week = round(WEEK_HOURS / step_hours)
        past = {name: _latest_week_first(values, per_week) for name, values in history.items()}
        known = len(past[prices[0]])
        weights = np.zeros((weeks, known))
        for week in range(weeks):
            sources = source_weeks(week, known)
            weights[week, sources - 1] = 1 / len(sources)
        shift = _level_shift(past[prices[0]].mean(axis=1), weights, memory_days)[:, None]
        self._step_hours, real_steps = step_hours, slice(None) if clock_slots is None else clock_slots
        self._totals = {
            name: _running_total((weights @ values + (shift if name in prices else 0)).ravel()[real_steps])
            for name, values in past.items()
        }
        self._sorted_totals = {name: _running_total(weights @ np.sort(past[name]) + shift) for name in prices}

    def mean(self, name: str, edges_hours: Floats) -> Floats:
        """Return a series' mean over all scenarios in the steps between edges, which count from now."""
        return _means(self._totals[name], edges_hours / self._step_hours)

    def with_variation(self, name: str, edges_hours: Floats, like: str) -> Floats:
        """Return prices that rank as the mean of `like` does, but vary in each week as much as a scenario's do.

        Averaging, over scenarios and over long steps, removes the cheap hours in which a store buys. Here the
        cheapest tenth of a week's time gets the price that the cheapest tenth of a week has on average.
        """
        hours, ranked_by = np.diff(edges_hours), self.mean(like, edges_hours)
        week_of = (edges_hours[:-1] // WEEK_HOURS).astype(np.int64)
        prices = np.empty(len(hours))
        for week in np.unique(week_of):
            steps = np.flatnonzero(week_of == week)
            steps = steps[np.argsort(ranked_by[steps], kind="stable")]
            totals = self._sorted_totals[name][week]
            prices[steps] = _means(totals, _running_total(hours[steps]) * ((len(totals) - 1) / hours[steps].sum()))
        return prices


def _latest_week_first(values: Floats, per_week: int) -> Floats:
    if len(values) < per_week:
        return np.resize(values, (1, per_week))
    return values[len(values) % per_week :].reshape(-1, per_week)[::-1]


def _level_shift(weekly_means: Floats, weights: Floats, memory_days: float) -> Floats:
    """Return for each coming week the fading amount by which prices are now above those of their season."""
    same_season = (SEASONAL_LAGS[:, None] + np.arange(LEVEL_WEEKS)).ravel()
    same_season = same_season[same_season < len(weekly_means)]
    if not len(same_season) or not memory_days:
        return np.zeros(len(weights))
    above = weekly_means[:LEVEL_WEEKS].mean() - weekly_means[same_season].mean()
    from_earlier_years = weights[:, LEVEL_WEEKS:].sum(axis=1)
    shift: Floats = above * from_earlier_years * np.exp(-7 * np.arange(len(weights)) / memory_days)
    return shift


def _running_total(values: Floats) -> Floats:
    return np.concatenate((np.zeros((*values.shape[:-1], 1)), np.cumsum(values, axis=-1)), axis=-1)


def _means(totals: Floats, places: Floats) -> Floats:
    whole = np.minimum(places.astype(np.int64), len(totals) - 2)
    between: Floats = totals[whole] + (places - whole) * (totals[whole + 1] - totals[whole])
    return np.diff(between) / np.diff(places)
