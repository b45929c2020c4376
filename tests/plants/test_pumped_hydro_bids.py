from datetime import date

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from stowatt.data.calendar import HOUR, Period
from stowatt.errors import InputError
from stowatt.plants.auctions.bids import BidCurves
from stowatt.plants.auctions.market import Market
from stowatt.plants.auctions.prices import Prices
from stowatt.plants.auctions.settlement import CASH_FLOWS, settle
from stowatt.plants.auctions.store import Machine, State, Store
from tests.auctions import BALANCING

MARKET = Market(trading="day-ahead", **BALANCING)
HYDRO = Store(25, Machine(5, 10, 0.9, 15), Machine(4, 10, 0.85, 15), ramp_hours=0.2)
BATTERY = Store(15, Machine(0, 10, 0.9), Machine(0, 10, 0.9), max_cycles_per_day=1.2, self_discharge_per_hour=0.01)


def hours(values):
    return np.pad(np.array(values, float), (0, 24 - len(values)))


def prices_of(values):
    return Prices(Period(date(2024, 1, 1), date(2024, 1, 1), "UTC"), HOUR, (1,) * 24, hours(values), hours(values))


def test_curves_clear_as_their_single_orders_do():
    curves = BidCurves(np.tile([20.0, 40, 60], (24, 1)), np.tile([10.0, 4, -3, -3], (24, 1)))
    real = [-500, 20, 20.01, 40, 40.01, 3000]
    assert curves.clear(prices_of(real))[:6].tolist() == [10, 10, 4, 4, -3, -3]
    assert [order[1:] for order in curves.orders() if order[0] == 0] == [(6, 20), (4, 40), (-3, 40)]
    at_any_price = BidCurves(np.array([[20.0], [20]]), np.array([[7.0, 5], [-2, -2]])).orders()
    np.testing.assert_equal(at_any_price, [(0, 2, 20), (0, 5, np.nan), (1, -2, np.nan)])


@pytest.mark.parametrize(
    ("limits", "position_mw", "message"),
    [([[20]], [[1]], "one position more"), ([[20]], [[1, 2]], "must not"), ([[20]], [[2, 1]], "needs 24 bid curves")],
)
def test_malformed_curves_are_refused(limits, position_mw, message):
    with pytest.raises(InputError, match=message):
        BidCurves(np.array(limits), np.array(position_mw)).clear(prices_of([]))


def test_what_cannot_be_delivered_is_settled_by_hand():
    store = Store(16, Machine(5, 10, 1.0), Machine(5, 10, 1.0))
    # Too little for the pump; in full; until the store is full; in full; until it is empty; nothing left.
    position_mw, prices = hours([3, 10, 10, -10, -10, -10]), prices_of([10, 10, 20, 50, 50, 100])
    rows = settle(store, MARKET, State(0), position_mw, 0 * position_mw, prices, plan={})
    assert rows["power_mw"][:6].tolist() == [0, 10, 6, -10, -6, 0]
    assert rows["balancing"][:6] == pytest.approx([3 * 5, 0, 4 * 13, 0, -4 * 63, -10 * 123])
    assert sum(rows[flow].sum() for flow in CASH_FLOWS) == pytest.approx(-330 + 2000 + 67 - 1482)
    with pytest.raises(InputError, match="cannot be carried out"):
        settle(store, MARKET, State(0), position_mw, 0 * position_mw, prices)


@given(st.sampled_from([HYDRO, BATTERY]), st.lists(st.floats(-10, 10), min_size=24, max_size=24), st.floats(0, 1))
def test_any_position_leaves_a_schedule_that_the_plant_accepts_as_planned(store, position, share):
    position_mw, prices, state = np.array(position), prices_of([30] * 24), State(share * store.capacity_mwh)
    rows = settle(store, MARKET, state, position_mw, 0 * position_mw, prices, plan={})
    planned = settle(store, MARKET, state, rows["power_mw"], 0 * position_mw, prices)
    assert planned["level_mwh"] == pytest.approx(rows["level_mwh"])
    assert rows["power_mw"] + rows["undelivered_mw"] == pytest.approx(position_mw, abs=1e-4)
    assert (rows["power_mw"] * rows["undelivered_mw"] >= 0).all()
