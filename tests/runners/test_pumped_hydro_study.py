import numpy as np
import pytest

import stowatt
from stowatt.api import running
from stowatt.studies.pumped_hydro import paper, parts, single_days
from stowatt.studies.pumped_hydro.comparison import relative
from stowatt.studies.study import study as run_study
from tests.auctions import BATTERY
from tests.pumped_hydro_support import history_case
from tests.support import command, needs_shared, shared_case


def tables(cases, parts, seeds, out=None):
    with running(out=out) as options:
        return run_study(cases[0].settings.system, cases, parts, seeds, options).tables


def short(**keys):
    return history_case(plant=BATTERY, **{"end": "2024-03-31"} | keys)


def test_a_band_by_hand():
    band = relative(np.array([190.0, 200, 210]), 200)
    assert list(band.values()) == pytest.approx([100, 100 - 4.303 * 5 / 3**0.5, 100 + 4.303 * 5 / 3**0.5], abs=0.01)
    assert np.isnan(relative(np.array([190.0]), 200)["low_pct"])


def test_the_default_parts_hold_the_runs_profits_beside_the_papers(tmp_path):
    found = tables([short()], [], 2, tmp_path)
    policies, trading = found["policies"].set_index("policy"), found["trading"].set_index("trading")
    profits = [stowatt.run(short(seed=seed), "badp-w").totals["badp-w"] for seed in (0, 1)]
    assert policies.loc["badp-w", "profit_eur"] == trading.loc["integrated", "profit_eur"] == np.mean(profits)
    assert policies.loc["badp-w", "low_pct"] < policies.loc["badp-w", "high_pct"]
    assert policies["profit_eur"].idxmax() == "perfect-foresight"
    assert policies["paper_profit_eur"].count() == len(paper.POLICIES) and list(trading.index) == list(paper.TRADING)

    bids = [stowatt.bid(short(**{"forecast.method": "adaptive"}), day) for day in ("2024-03-30", "2024-03-31")]
    expected = np.concatenate([one["expected_day_ahead_price_eur_mwh"] for one in bids])
    error = np.abs(expected - short().series["day_ahead"].over(short().period)).mean()
    assert found["forecast"].loc[0, "adaptive_mae"] == pytest.approx(error)
    assert command("report", tmp_path).exit_code == 0


def test_the_sweeps_sum_over_cases(monkeypatch, tmp_path):
    monkeypatch.setattr(parts, "HISTORY_DAYS", range(1, 3))
    monkeypatch.setattr(parts, "SCENARIOS", (2, 4))
    monkeypatch.setattr(single_days, "CORRELATIONS", (1.0, 0.0))
    monkeypatch.setattr(single_days, "TEST_DRAWS", 30)
    cases = [short(**{"series.intraday": None, "start": day, "end": day}) for day in ("2024-03-28", "2024-03-29")]
    found = tables(cases, ["history", "scenarios", "price-volume"], 1, tmp_path)
    history = found["history"].set_index(["policy", "history_days"])["profit_eur"]
    assert history["badp-w", 1] == pytest.approx(sum(stowatt.run(case, "badp-w").totals.sum() for case in cases))
    assert found["scenarios"]["scenarios"].tolist() == [0, 2, 4]
    bids = found["price_volume"].set_index(["bids", "correlation"])["relative_pct"]
    assert bids["self-schedule", 1] == 100 and bids["self-schedule", 0] == pytest.approx(100, abs=15)
    assert bids["price-volume", 0] != bids["self-schedule", 0]
    assert "Figure A.9" in (tmp_path / "report.html").read_text(encoding="utf-8")


@needs_shared
@pytest.mark.parametrize("season", ["winter", "spring", "summer", "autumn"])
def test_the_papers_test_windows_have_its_mean_prices(season):
    case = stowatt.load_case(shared_case(f"pumped-hydro-{season}"))
    means = [series.over(case.period).mean() for series in case.series.values()]
    assert means == pytest.approx([row[2] for row in paper.FORECAST_ERRORS[case.period.first].values()], abs=0.1)
