import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from stowatt.plants.battery_pool.physics import activate, carry_out, flexibility, merit_order
from stowatt.plants.battery_pool.settlement import settle
from tests.battery_pool_support import FEES, LOSSLESS, paper_step, pool_of, random_window, window_of

seeds = st.integers(0, 10**6)


@given(seeds)
def test_the_plant_follows_the_papers_algorithms_home_by_home(seed):
    window = random_window(seed, homes=4, steps=12)
    pool, hours = window.pool, window.hours
    done = window.operate(np.random.default_rng(seed).normal(0, 10 * hours, 12))
    for home in range(4):
        level = pool.initial_level_kwh[home]
        for t in range(12):
            baseline_kw, lowest, highest = paper_step(pool, home, level, window.surplus_kwh[t, home] / hours, hours)
            assert (done.lowest_kwh[t, home], done.highest_kwh[t, home]) == pytest.approx((lowest, highest), abs=1e-9)
            assert lowest - 1e-9 <= done.activation_kwh[t, home] <= highest + 1e-9
            energy = baseline_kw * hours + done.activation_kwh[t, home]
            level += energy * pool.charge_efficiency[home] if energy > 0 else energy / pool.discharge_efficiency[home]
            assert done.level_kwh[t, home] == pytest.approx(level, abs=1e-9)


def test_days_side_by_side_equal_days_one_by_one():
    window, rng = random_window(3, homes=3, steps=6), np.random.default_rng(0)
    surplus, commitment = rng.normal(0, 2, (6, 4, 3)), rng.normal(0, 6, (6, 4))
    together = carry_out(window.pool, np.tile(window.level_kwh, (4, 1)), surplus, 1, commitment)
    for day in range(4):
        alone = carry_out(window.pool, window.level_kwh, surplus[:, day], 1, commitment[:, day])
        assert np.array_equal(together.level_kwh[:, day], alone.level_kwh)


@pytest.mark.parametrize(
    ("request_kwh", "expected"),
    [(-3, [0, -2, -1]), (-9, [-2, -2, -2]), (0, [0, 0, 0]), (4, [3, 0, 1]), (7, [3, 1, 3])],
)
def test_the_merit_order_takes_the_cheapest_first_and_the_earlier_of_equals(request_kwh, expected):
    pool = pool_of({"discharge_fee_per_mwh": 9}, {"charge_fee_per_mwh": 1}, {})
    assert merit_order(pool, request_kwh, np.full(3, -2.0), np.full(3, 3.0)).tolist() == expected


def test_the_merit_order_makes_up_for_a_home_that_cannot_follow_its_plan():
    pool = pool_of({"initial_level_kwh": 1, **LOSSLESS}, {"discharge_fee_per_mwh": 9}, {})
    free = flexibility(pool, pool.initial_level_kwh, np.zeros(3), 1)
    assert activate(pool, free, -5, np.array([-3.0, -2, 0])).tolist() == [-1, -2, -2]


def test_what_cannot_be_delivered_is_penalised_and_not_traded():
    window = window_of(pool_of(FEES | LOSSLESS), [[0], [0]], [100, -20], imbalance_penalty_per_mwh=50)
    rows = settle(window, np.array([-8.0, 6]), closing=True)
    assert rows["undelivered_kwh"].tolist() == [-3, 1]
    assert rows["day_ahead"] == pytest.approx([0.5, 0.1])
    assert rows["fees"] == pytest.approx([-0.05, -0.025])
    assert rows["imbalance"] == pytest.approx([-0.15, -0.05])


@pytest.mark.parametrize("make_whole", [False, True])
def test_a_home_buys_back_at_retail_what_the_pool_has_sold(make_whole):
    window = window_of(pool_of(FEES | LOSSLESS), [[0], [-4]], [100, 100], make_whole=make_whole)
    rows = settle(window, np.array([-5.0, 0]), closing=True)
    assert (rows["home_bill"].item(), rows["home_alone_bill"].item()) == pytest.approx((4 * 0.25, 0))
    # Alone, the home would also have ended with 1 kWh.
    assert rows["compensation"].sum() == pytest.approx(-(4 + 1) * 0.25 * make_whole)


def test_a_battery_that_the_pool_has_filled_leaves_more_to_export():
    rows = settle(window_of(pool_of(LOSSLESS), [[0], [3]], [0, 0]), np.array([5.0, 0]), closing=True)
    assert (rows["home_bill"].item(), rows["home_alone_bill"].item()) == pytest.approx((-3 * 0.08, 0))
