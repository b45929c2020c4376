import numpy as np

from stowatt.forecasts.capacity_prices import best_bids


def test_the_bid_has_the_best_expected_pay_and_rises_with_what_a_loss_earns():
    prices, chances = best_bids(np.array([[10.0, 12, 16, 17]] * 2), np.array([0.0, 9]))
    assert (prices.tolist(), chances.tolist()) == ([10, 16], [1, 0.5])


def test_no_bid_rests_on_a_single_spike():
    assert best_bids(np.array([[10.0] * 99 + [5000]]), np.zeros(1))[0] == 10
