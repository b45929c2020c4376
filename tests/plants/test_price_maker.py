import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from stowatt.errors import InputError
from stowatt.plants.price_maker.auction import Bids, Clearing
from stowatt.plants.price_maker.physics import Start
from stowatt.plants.price_maker.prices import balancing_prices, capacity_prices
from stowatt.plants.price_maker.settlement import MARKET_FLOWS, end_shortfall, replay, settle_expected
from tests.price_maker_cases import auction, plant

MEDIAN = np.array([[0.3, 0.1], [0.3, 0.1]])


def awards(hours=1, discharge=0.0, charge=0.0, up=(0, 0), down=(0, 0)):
    """Upward reserve is the discharge mode's, downward the charge mode's, and prices are the rivals' offers."""
    slice_mw = np.zeros((hours, 2, 2, 2))
    slice_mw[:, 0, 0], slice_mw[:, 1, 1] = up, down
    slice_price = np.tile([[18.0, 9], [-7, -1]], (hours, 1, 1))
    clearing = Clearing(np.tile([discharge, charge], (hours, 1)), slice_mw, np.full(hours, 20.0), slice_price)
    price = np.tile([[30.0, 0, 0], [20, 0, 0]], (hours, 1, 1))
    return auction([500] * hours), Bids(price, clearing.quantity_mw), clearing


def replayed(store, awarded, signal_mw):
    rows = replay(store, *awarded, np.array([store.initial_level_mwh], float), np.array([signal_mw], float))
    return {name: values[0] for name, values in rows.items()}


def test_a_slice_price_splits_into_capacity_and_balancing():
    market, bids, clearing = awards(up=(30, 30))
    capacity = capacity_prices(market, bids, clearing)
    assert capacity[0] == pytest.approx([4, 1])
    assert balancing_prices(market, clearing, capacity)[0] == pytest.approx(np.array([[30, 50], [20, 20]]))


def test_a_level_never_seen_takes_its_neighbours_price_or_the_energy_price():
    market = auction([500], ((0.4, 0), (0, 0)))
    clearing = Clearing(np.zeros((1, 2)), np.zeros((1, 2, 2, 2)), np.array([20.0]), np.array([[[18.0, 4], [1, 1]]]))
    assert balancing_prices(market, clearing, np.array([[4.0, 1]]))[0] == pytest.approx(np.array([[35, 35], [20, 20]]))


def test_replay_pays_for_what_the_merit_order_calls():
    """45 MW calls half of the second slice, at the second level's price. Then the first alone calls nothing."""
    store = plant(discharge_efficiency=0.5, discharge_cost_per_mwh=2, final_level_mwh=0)
    rows = replayed(store, awards(up=(0, 20), down=(30, 0)), [[45, 30, -15, 0]])
    assert rows["balancing"] == pytest.approx([10 / 4 * 50 - 15 / 4 * 20])
    assert rows["reserve_capacity"] == pytest.approx([20 * 4 + 30 * 1])
    assert rows["operating_cost"] == pytest.approx([-2 * 10 / 4])
    assert rows["level_mwh"] == pytest.approx([200 - 10 / 4 / 0.5 + 15 / 4])


def test_an_empty_store_loses_its_pay_and_is_fined():
    """15 MWh last for half of the first half hour. Of the 45 MWh missed, 30 are reserve and 15 energy."""
    store = plant(initial_level_mwh=25, min_level_mwh=10)
    rows = replayed(store, awards(discharge=30.0, up=(30, 0)), [[30, 30]])
    assert rows["not_delivered_mwh"] == pytest.approx([45])
    assert [rows[flow][0] for flow in ("energy", "balancing", "penalties")] == pytest.approx([15 * 20, 0, -45 * 200])


def test_a_shortfall_is_charged_at_the_mean_price_and_a_surplus_earns_nothing():
    cash = end_shortfall(plant(charge_efficiency=0.8, charge_cost_per_mwh=4), awards(2)[2], np.array([10.0, -10]))
    assert cash == pytest.approx(np.array([[0, -10 / 0.8 * 24], [0, 0]]))


def test_a_full_store_does_not_pay_for_what_it_cannot_take():
    rows = replayed(plant(initial_level_mwh=392, charge_efficiency=0.8), awards(charge=50.0), [[0]])
    assert [rows[name][0] for name in ("not_delivered_mwh", "energy", "level_mwh")] == pytest.approx([40, -200, 400])


def test_a_battery_takes_what_its_level_allows_and_wears_on_the_way_down():
    battery = {"levels": [0, 1], "charge_limit": [1, 0], "degradation": [0.01, 0], "capital_cost_per_mwh": 100}
    store = plant(battery=battery)
    assert replayed(store, awards(charge=80.0), [[0, 0]])["not_delivered_mwh"] == pytest.approx([30])
    assert replayed(store, awards(charge=40.0), [[0]])["degradation"] == pytest.approx([0])
    assert replayed(store, awards(discharge=40.0), [[0]])["degradation"] == pytest.approx([-40])


def test_a_plan_starts_from_the_gates_level_carried_through_yesterdays_awards():
    yesterday = awards(12, discharge=5.0, up=(10, 0))[2]
    start = Start(200, yesterday.energy_mw, yesterday.slice_mw)
    assert start.midnight_level_mwh(plant(), MEDIAN) == pytest.approx(200 - 12 * (5 + 10 * 0.3))
    assert start.within_limits(plant(min_level_mwh=150), MEDIAN).midnight_level_mwh(plant(), MEDIAN) == pytest.approx(
        150
    )


def test_a_signal_with_the_auctions_probabilities_earns_the_expected_profit():
    store, awarded = plant(charge_cost_per_mwh=1, discharge_cost_per_mwh=3), awards(2, 10.0, 5.0, (30, 12), (7, 30))
    rows = replayed(store, awarded, [[30, 30, 30, 60, -30, -30, -30, -99, 0, 0]] * 2)
    expected = settle_expected(store, *awarded, Start.at_rest(200, 2), MEDIAN)
    for flow in MARKET_FLOWS:
        assert rows[flow] == pytest.approx(expected[flow])


@given(st.lists(st.floats(-90, 90), min_size=12, max_size=12), st.floats(0, 40), st.floats(0, 40), st.floats(0, 30))
def test_replay_keeps_the_limits_and_the_energy_balance(signal_mw, discharge, charge, level_mwh):
    """With a cost of 1 on one mode alone, the operating cost is that mode's energy."""
    awarded, signal_mw = awards(3, discharge, charge, (30, 20), (10, 30)), np.reshape(signal_mw, (3, 4))
    store = {"capacity_mwh": 30, "initial_level_mwh": level_mwh, "charge_efficiency": 0.9, "discharge_efficiency": 0.8}
    given_out, taken = (
        replayed(plant(**store, **{f"{mode}_cost_per_mwh": 1}), awarded, signal_mw) for mode in ("discharge", "charge")
    )
    change_mwh = np.cumsum(given_out["operating_cost"] / 0.8 - 0.9 * taken["operating_cost"])
    assert taken["level_mwh"] == pytest.approx(level_mwh + change_mwh, abs=1e-9)
    assert 0 <= taken["level_mwh"].min() <= taken["level_mwh"].max() <= 30


@pytest.mark.parametrize(
    ("field", "place", "value", "message"),
    [
        ("price", (0, 1, 0), 101, "charge bid .* at most 100"),
        ("price", (0, 0, 1), -1, "negative"),
        ("price", (0, 0, 1), np.nan, "finite"),
        ("quantity_mw", (0, 0, 1), 91, "discharge bid .* a mode's power"),
        ("quantity_mw", (0, 1, 1), 1, "running less"),
        ("quantity_mw", (0, 1, 2), 1, "one mode an hour"),
    ],
)
def test_bids_that_cannot_be_honoured_are_refused(field, place, value, message):
    market, bids, _ = awards(discharge=10.0)
    bids.check(plant(simultaneous_modes=False), market)
    getattr(bids, field)[place] = value
    with pytest.raises(InputError, match=message):
        bids.check(plant(simultaneous_modes=False), market)
