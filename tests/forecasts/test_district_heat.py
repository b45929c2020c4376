from datetime import UTC, datetime

import numpy as np
import pytest

import stowatt
from stowatt.data.calendar import HOUR
from stowatt.forecasts.district_heat.sampled import Distribution, Sampled, SampledOutlook
from stowatt.systems.district_heat.system import DistrictHeatSystem
from tests.district_heat_support import SAMPLED


def test_the_draws_follow_the_distribution_that_policies_are_told():
    sampled = Sampled(**SAMPLED | {"steps": 301})
    demand_mw, _, prices = np.array([sampled.draw(5, path) for path in range(2000)]).transpose(1, 0, 2)
    told = Distribution(sampled)
    assert told.expected[0, [0, 75, 150, 300]] == pytest.approx([150, 200, 250, 150], abs=0.1)
    assert demand_mw.mean(axis=0) == pytest.approx(told.expected[0], abs=2)
    assert demand_mw[:, 75].std() == pytest.approx(20, rel=0.05)
    assert np.sort(prices.ravel())[:-16].reshape(64, -1).mean(axis=1) == pytest.approx(
        told.outcomes.price[0], rel=0.03, abs=1
    )
    # Only a jump reaches 450, and 31 % of them do.
    assert (prices > 450).mean() == pytest.approx(0.031 * 0.309, rel=0.05)
    assert abs(np.corrcoef(prices[:, 1:].ravel(), prices[:, :-1].ravel())[0, 1]) < 0.01
    assert np.array_equal(SampledOutlook(told, 74).expected(2), told.expected[:, 75:77])


def test_paths_differ_by_seed_number_and_purpose_alone():
    few, many = Sampled(**SAMPLED), Sampled(**SAMPLED | {"paths": 50})
    assert np.array_equal(few.draw(1, 2), many.draw(1, 2))
    others = [few.draw(2, 2), few.draw(1, 1), *(few.draw(1, path, for_tuning=True) for path in range(5))]
    assert not np.isin(few.draw(1, 2).demand_mw, [other.demand_mw for other in others]).any()


@pytest.mark.parametrize(("hour_utc", "publication_hour", "published"), [(11, 13, 11), (12, 13, 33), (22, 24, 0)])
def test_prices_are_known_from_their_publication_on(hour_utc, publication_hour, published):
    case = stowatt.load_case("district-heat", {"market.publication_hour": publication_hour, "start": "2025-03-29"})
    now = datetime(2025, 3, 29, hour_utc, tzinfo=UTC)  # the next day has 23 hours
    outlook = DistrictHeatSystem(case).episodes.scored(0).outlook_at(hour_utc + 1)
    real = case.series["price"].between(now + HOUR, now + 41 * HOUR)
    assert outlook.forecast.known["demand"].end == now + HOUR
    assert (outlook.expected(40)[2] == real).tolist() == [True] * published + [False] * (40 - published)
    assert (np.ptp(outlook.outcomes(40).price, axis=1) == 0).sum() == published
