import numpy as np
import pytest

from stowatt.forecasts.price_maker import ActivationHistory

CLOCK = np.arange(24)
RESERVE_MW = np.array([90.0, 60.0])


def history(days=50):
    return ActivationHistory(np.random.default_rng(0).normal(0, 50, (days, 24, 6)).round(-1), RESERVE_MW, 3)


@pytest.mark.parametrize(("direction", "k"), [(0, 0), (0, 2), (1, 1), (1, 2)])
def test_statistics_follow_their_definitions(direction, k):
    past = history()
    signal_mw, width_mw = past.signal_mw * (1 - 2 * direction), RESERVE_MW[direction] / 3
    in_level = (signal_mw > k * width_mw) & ((signal_mw <= (k + 1) * width_mw) | (k == 2))
    assert past.probability(CLOCK)[:, direction, k] == pytest.approx(in_level.mean(axis=(0, 2)))
    usage = np.clip(signal_mw / width_mw - k, 0, 1)
    assert past.median(CLOCK)[direction, k] == pytest.approx(np.median(usage.mean(axis=(1, 2))))
    so_far = usage[:, :5].mean(axis=(1, 2))
    assert past.quantile(CLOCK, 0, 0)[4, direction, k] == pytest.approx(so_far.max())
    assert past.quantile(CLOCK, 0, 0.3)[4, direction, k] == pytest.approx(np.sort(so_far)[44])
    since_gate = [np.mean([*usage[day - 1, 12:], *usage[day, :5]]) for day in range(50)]
    assert past.quantile(CLOCK, 12, 0)[4, direction, k] == pytest.approx(max(since_gate))


def test_pro_rata_is_the_mean_of_the_slices():
    past = history(days=1)
    assert past.pro_rata().median(CLOCK)[:, 0] == pytest.approx(past.median(CLOCK).mean(axis=1))


def test_scenarios_are_one_real_day_of_each_kind():
    daily_mw = np.array([-61, -40, -30, 40, 45, 50])
    past = ActivationHistory(np.broadcast_to(daily_mw[:, None, None], (6, 24, 2)).astype(float), RESERVE_MW, 3)
    usage = past.scenarios(CLOCK, 0, 2)
    assert sorted(usage[:, 0].reshape(2, 6).tolist()) == [[0, 0, 0, 1, 1, 0], [1, 0.5, 0, 0, 0, 0]]
    assert len(past.scenarios(CLOCK, 12, 10)) == 6


def test_the_mean_probabilities_expect_the_energy_that_was_activated():
    past = history()
    volume_mw = RESERVE_MW[:, None] * np.arange(1, 4) / 3
    called_mw = np.stack([np.clip(past.signal_mw, 0, 90), np.clip(-past.signal_mw, 0, 60)], axis=-1).mean(axis=(0, 2))
    assert (past.mean_probability(CLOCK) * volume_mw).sum(axis=-1) == pytest.approx(called_mw)
    assert ((past.probability(CLOCK) * volume_mw).sum(axis=-1) > called_mw).all()
