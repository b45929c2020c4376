from datetime import date

import numpy as np
import pytest

from stowatt.data.calendar import HOUR, QUARTER_HOUR, Period
from stowatt.data.generated import generated_heat_demand, generated_prices, persistent_noise

YEAR = Period(date(2025, 1, 1), date(2025, 12, 31), "Europe/Berlin")


def test_noise_has_unit_variance_and_the_stated_memory():
    noise = persistent_noise(np.random.default_rng(0), 100_000, 10)
    assert noise.var() == pytest.approx(1, abs=0.05)
    assert np.corrcoef(noise[:-10], noise[10:])[0, 1] == pytest.approx(np.exp(-1), abs=0.03)


def test_prices_depend_on_the_seed_alone():
    week = YEAR.window(85, 7)
    assert generated_prices(week, 1).equals(generated_prices(week, 1))
    assert not generated_prices(week, 1).equals(generated_prices(week, 2))


def test_prices_cover_every_quarter_hour_with_a_days_shape():
    prices = generated_prices(YEAR, 3)
    day_ahead = prices["day_ahead_eur_mwh"]
    assert prices.index.equals(YEAR.times(QUARTER_HOUR))
    assert np.ptp(day_ahead.to_numpy().reshape(-1, 4), axis=1).max() == 0
    by_hour = day_ahead.groupby(prices.index.hour).mean()
    assert by_hour.idxmax() in (18, 19)
    assert by_hour.idxmin() in (12, 13, 14)
    assert day_ahead.min() < 0
    assert prices["intraday_eur_mwh"].mean() == pytest.approx(day_ahead.mean(), abs=1)


def test_heat_demand_is_a_share_of_the_years_mean_and_follows_the_season():
    demand, months = generated_heat_demand(YEAR, np.random.default_rng(4)), YEAR.times(HOUR).month
    assert demand.mean() == pytest.approx(1, abs=0.15)
    assert demand[months == 1].mean() > 3 * demand[months == 7].mean() > 0
