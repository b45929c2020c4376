from datetime import date

import numpy as np
import pytest

from stowatt.data.calendar import HOUR, MINUTE, QUARTER_HOUR, Period
from stowatt.data.products import product_means, product_starts, product_steps
from stowatt.data.series import TimeSeries

SWITCH = Period(date(2025, 9, 30), date(2025, 10, 1), "Europe/Berlin")
MAY = Period(date(2025, 5, 13), date(2025, 5, 14), "Europe/Berlin")


def prices(period, step=QUARTER_HOUR, varied_from=None):
    """Hourly prices from two days before the period, which differ within the hour from an instant on."""
    covered = period.window(-2, period.days + 2)
    values = np.repeat(np.arange(float(covered.steps(HOUR))), HOUR // step)
    if varied_from is not None:
        values[(varied_from - covered.start) // step :: 2] += 1
    return TimeSeries("price", covered.start, step, values, period.timezone)


def test_products_shorten_at_the_european_switch():
    assert product_steps(prices(SWITCH), SWITCH, QUARTER_HOUR) == (4,) * 24 + (1,) * 96


def test_the_switch_comes_an_hour_into_the_finnish_day():
    day = Period(date(2025, 10, 1), date(2025, 10, 1), "Europe/Helsinki")
    assert product_steps(prices(day), day, QUARTER_HOUR) == (4,) + (1,) * 92


def test_hourly_prices_and_a_stated_length_override_the_date():
    assert product_steps(prices(SWITCH, HOUR), SWITCH, QUARTER_HOUR) == (4,) * 48
    assert product_steps(prices(SWITCH), SWITCH, QUARTER_HOUR, "1h") == (4,) * 48
    assert product_steps(prices(MAY), MAY, QUARTER_HOUR, "30min") == (2,) * 96


def test_earlier_short_products_show_in_the_day_before_and_never_in_the_day_itself():
    varied = prices(MAY, 30 * MINUTE, varied_from=MAY.start)
    assert product_steps(varied, MAY, QUARTER_HOUR) == (4,) * 24 + (2,) * 48
    assert product_steps(varied.until(MAY.start), MAY.window(0), QUARTER_HOUR) == (4,) * 24


@pytest.mark.parametrize(
    ("day", "products"), [(date(2025, 3, 30), 23), (date(2025, 10, 26), 100), (date(2026, 3, 29), 92)]
)
def test_clock_change_days(day, products):
    period = Period(day, day, "Europe/Berlin")
    spans = product_steps(prices(period), period, QUARTER_HOUR)
    assert (len(spans), sum(spans)) == (products, period.steps(QUARTER_HOUR))


def test_prices_finer_than_the_models_step_still_cover_the_day():
    assert product_steps(prices(SWITCH, 5 * MINUTE), SWITCH, 30 * MINUTE) == (2,) * 24 + (1,) * 48


def test_starts_and_means():
    assert product_starts((4, 1, 2)).tolist() == [0, 4, 5]
    assert product_means(np.array([1.0, 2, 3, 6, 7, 0, 1]), (4, 1, 2)).tolist() == [3, 7, 0.5]
