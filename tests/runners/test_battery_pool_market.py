"""The pool at the real gate: noon's knowledge, products, tariffs as series, connections, and a user's additions."""

import numpy as np
import pandas as pd
import pyomo.environ as pyo
import pytest

import stowatt
from stowatt.errors import InputError
from stowatt.policies.battery_pool import PoolPolicy
from tests.battery_pool_support import FEES, LOSSLESS, small_case, small_series

TIMES = pd.date_range("2025-05-20", "2025-06-03", freq="h", tz="Europe/Vienna", inclusive="left")
JUNE = {"start": "2025-06-01", "end": "2025-06-02"}
HOURLY = {"series__load__step": "1h", "series__pv__step": "1h"}


def daily(values):
    return pd.Series(np.array(values, float)[TIMES.hour], TIMES)


def one_home(series, **keys):
    """Return two days of a lossless home without fees, whose battery holds 5 of 10 kWh."""
    plant = LOSSLESS | dict.fromkeys(FEES, 0) | keys.pop("plant", {})
    keys |= {f"plant.{key}": value for key, value in plant.items() if f"plant.{key}" not in series}
    return small_case({"day_ahead": daily([100] * 24)} | series, **JUNE | keys)


class Hourly(PoolPolicy):
    """Commits so many kW in some hours of the first day, and notes the levels that it is shown."""

    def __init__(self, power_kw):
        self.power_kw, self.levels_kwh = power_kw, []

    def commit(self, view):
        self.levels_kwh.append(view.level_kwh.item())
        return [self.power_kw.get(hour, 0) * (view.days_left == 2) for hour in view.day.times(view.step).hour]


@pytest.mark.parametrize(("gate", "level_kwh"), [("noon", 5 + 3 - 2), ("midnight", 5 + 3 - 2 - 4)])
def test_a_bid_rests_on_noons_level_and_on_what_is_already_sold(gate, level_kwh):
    load = daily([0] * 24)
    load.loc["2025-06-01 20:00"] = 4
    policy = Hourly({9: 3, 15: -2})
    result = stowatt.run(one_home({"load": load}, market__gate=gate), {"own": policy})
    assert policy.levels_kwh == pytest.approx([5, level_kwh])
    assert ("readings up to midnight" in str(result.summary)) == (gate == "midnight")


def test_bid_with_noons_levels_and_the_awards_repeats_the_backtest(tmp_path):
    backtest = stowatt.run(small_case(end="2025-04-01", start="2025-03-30", forecast={}), "lookahead")
    first = stowatt.bid(small_case(forecast={}), "2025-03-30", "lookahead", out=tmp_path)
    schedule = backtest.schedules["lookahead"].set_index("time")["commitment_kw"]
    assert first["commitment_kw"].tolist() == pytest.approx(schedule["2025-03-30"].tolist(), abs=1e-8)

    at_noon = backtest.tables["lookahead/activations"].set_index("time").loc["2025-03-30 11:45"].filter(like="level")
    homes = {name.split("_")[0]: {"initial_level_kwh": level} for name, level in at_noon.items()}
    for awards in (tmp_path / "bids.csv", first):
        second = stowatt.bid(small_case(homes=homes, forecast={}), "2025-03-31", "lookahead", awards=awards)
        assert second["commitment_kw"].tolist() == pytest.approx(schedule["2025-03-31"].tolist(), abs=1e-5)
    for awards, message in (
        (first.drop(columns="commitment_kw"), "no column commitment_kw"),
        (first[:60], "must cover 2025-03-30 from noon to midnight"),
        (first.assign(shed_activation_kw=0.0), "shed, which is no home"),
    ):
        with pytest.raises(InputError, match=message):
            stowatt.bid(small_case(), "2025-03-31", "lookahead", awards=awards)


@pytest.mark.parametrize("policy", ["adp", "lookahead"])
@pytest.mark.parametrize("product", ["auto", "15min"])
def test_quarter_hour_meters_trade_in_the_markets_products(policy, product):
    bids = stowatt.bid(small_case(market__day_ahead_product=product), "2025-04-01", policy)["commitment_kw"]
    assert bids.any()
    assert np.ptp(bids.to_numpy().reshape(24, 4), axis=1).any() == (product == "15min")


def test_tariffs_and_fees_are_settled_at_their_own_hour():
    """The pool sells the 5 kWh at 6:00, so the home imports its 4 kWh at 20:00 and ends 1 kWh short."""
    load = daily([0] * 24)
    load.loc["2025-06-01 20:00"] = 4
    series = {
        "load": load,
        "market.retail_price_per_mwh": daily([200] * 20 + [400] * 4),
        "plant.discharge_fee_per_mwh": daily(range(24)),
    }
    figures = stowatt.run(one_home(series), {"own": Hourly({6: -5})}).summary["policies"]["own"]
    assert figures["profit"] == pytest.approx(5 * (0.1 - 0.006))
    assert figures["homes_gain"] == pytest.approx(5 * 0.006 - 4 * 0.4 - 1 * 0.4)
    assert figures["net_gain"] == pytest.approx(5 * 0.1 - 5 * 0.4)


def test_a_flat_series_of_tariffs_and_fees_equals_its_number():
    series = small_series()
    flat = 0 * series["day_ahead"]
    rates = {
        "market.retail_price_per_mwh": pd.DataFrame({"home01": flat + 250, "home03": flat + 250}),
        "homes.home02.retail_price_per_mwh": flat + 300,
        "plant.charge_fee_per_mwh": flat + 5,
    }
    numbers = small_case(market__make_whole=True, homes={"home02": {"retail_price_per_mwh": 300}})
    expected = stowatt.run(numbers).totals.tolist()
    assert stowatt.run(small_case(series | rates, market__make_whole=True)).totals.tolist() == pytest.approx(expected)
    del rates["homes.home02.retail_price_per_mwh"]
    with pytest.raises(InputError, match="has no column for home02"):
        stowatt.run(small_case(series | rates))
    with pytest.raises(InputError, match="charge_fee_per_mwh must be at least 0"):
        stowatt.run(small_case(series | {"plant.charge_fee_per_mwh": flat - 1}))


def test_series_that_give_the_future_away_are_warned_of():
    series = small_series()
    series |= {"forecast.pv": series["pv"], "market.retail_price_per_mwh": series["day_ahead"] + 150}
    told = str(stowatt.run(small_case(series), "lookahead").summary)
    assert "since forecast.pv equals it" in told
    assert "market.retail_price_per_mwh in advance" in told
    assert "rests on knowing" not in str(stowatt.run(small_case(series), "baseline").summary)


def test_with_the_true_series_as_its_own_forecasts_lookahead_is_perfect():
    series = small_series()
    series |= {f"forecast.{name}": values for name, values in series.items()}
    case = small_case(series, end="2025-03-29", market__make_whole=True, market__day_ahead_product="15min")
    totals = stowatt.run(case, ["lookahead", "perfect-foresight"]).totals
    assert totals["lookahead"] == pytest.approx(totals["perfect-foresight"])


@pytest.mark.parametrize("own", [{"capacity_kwh": 0}, {"charge_max_kw": 0, "discharge_max_kw": 0}])
def test_a_home_without_a_battery_or_without_power_adds_nothing(own):
    series = small_series()
    others = series | {kind: series[kind].drop(columns="home02") for kind in ("load", "pv")}
    result = stowatt.run(small_case(homes={"home02": own}, market__make_whole=True))
    assert result.totals.tolist() == pytest.approx(
        stowatt.run(small_case(others, market__make_whole=True)).totals.tolist()
    )


def test_the_pool_keeps_each_home_within_its_connection():
    series = {"day_ahead": daily([10] + [100] * 22 + [300]), "load": daily([1] + [0] * 23)}
    limits = {"initial_level_kwh": 0, "import_max_kw": 3, "export_max_kw": 4}
    case = one_home(series, plant=limits, end="2025-06-01")
    result = stowatt.run(case, ["lookahead", "perfect-foresight"])
    # It buys 2 kWh beside the load at 10 and 2 more at 100, and sells 4 at 300.
    assert result.totals.tolist() == pytest.approx([4 * 0.3 - 2 * 0.01 - 2 * 0.1] * 2)


def test_undelivered_energy_without_a_penalty_is_warned_of():
    result = stowatt.run(one_home({}, market__imbalance_penalty_per_mwh=0), {"own": Hourly({6: -8})})
    assert "settled for free: 3.0 kWh on 2025-06-01, worth 0.30 EUR" in str(result.summary)


@pytest.mark.parametrize("method", ["lasso", "adaptive", "ensemble"])
def test_a_trained_policy_keeps_its_price_forecast(method, tmp_path):
    keys = HOURLY | {"end": "2025-03-29"}
    first = stowatt.run(small_case(**keys, forecast={"method": method}), "adp", out=tmp_path)
    again = small_case(**keys, forecast={}, policies__adp__trained=str(tmp_path / "adp" / "policy.npz"))
    assert stowatt.run(again, "adp").totals.equals(first.totals)
    assert first.totals["adp"]


def cap_evening_sales(m, window):
    evening = [t for t in m.steps if window.times[t].hour >= 17]
    m.cap = pyo.Constraint(evening, rule=lambda m, t: m.sold["home01", t] + m.sold["home02", t] <= window.hours[t])


@pytest.mark.parametrize("policy", ["lookahead", "perfect-foresight"])
def test_an_addition_that_joins_two_homes_is_kept_in_a_run(policy, caplog):
    series = small_series(homes=2)
    case = small_case(series, end="2025-03-30", **HOURLY)

    def most_sold_kw(extend):
        schedule = stowatt.run(case, policy, extend=extend).schedules[policy]
        return -schedule["commitment_kw"][schedule["time"].dt.hour >= 17].min()

    assert most_sold_kw(None) > 2
    assert most_sold_kw(cap_evening_sales) == pytest.approx(1)
    assert ("does not hedge" in caplog.text) == (policy == "lookahead")


def test_saved_models_hold_the_whole_pool_and_change_no_result(tmp_path):
    case, policies = small_case(end="2025-03-30"), ["lookahead", "perfect-foresight"]
    saving = stowatt.run(case, policies, out=tmp_path, save_models=True)
    assert saving.totals.tolist() == pytest.approx(stowatt.run(case, policies).totals.tolist())
    texts = [file.read_text() for file in tmp_path.rglob("*.lp")]
    assert len(texts) == 2 + 1
    assert all("home01" in text and "home03" in text for text in texts)
