import pandas as pd
import pyomo.environ as pyo
import pytest
import tomli_w

import stowatt
from stowatt.errors import InputError, NoSolutionError
from tests.price_maker_cases import MARKET, NO_RESERVE, daily_demand, hourly, keys, signal, with_history
from tests.support import command, command_json, needs_shared, shared_case


def test_a_day_does_not_depend_on_the_next_days_demand():
    demand = daily_demand(48)
    first, second = (
        stowatt.run(with_history(mw, {"activation.levels": 1, "activation.replays": 1}), "chance", gap=0.2).schedules[
            "chance"
        ]
        for mw in (demand, demand[:24] + [700] * 24)
    )
    pd.testing.assert_frame_equal(first[:24], second[:24])
    assert not first[24:].equals(second[24:])


def test_many_days_solve_alike_one_by_one_and_as_one_model():
    case = stowatt.load_case(keys(daily_demand(24), {"final_level_mwh": 100}, NO_RESERVE))
    case = stowatt.load_case(case.given, {"series.demand": hourly(daily_demand(48))})
    apart, together = (stowatt.solve(case, model, gap=1e-4) for model in (None, stowatt.build_model(case)))
    assert apart.objective == pytest.approx(together.objective, rel=1e-4)
    first, second = apart.tables["days"]["profit_eur"]
    assert first > second > 0  # only the first day has 100 MWh to spare


def test_a_users_constraint_is_kept():
    case = stowatt.load_case(keys([950, 1060], market=NO_RESERVE))
    model = stowatt.build_model(case)
    model.own = pyo.Constraint(expr=model.hour[0].energy["charge"] <= 10)
    assert stowatt.solve(case, model).objective == pytest.approx(10 * 30)
    model.impossible = pyo.Constraint(expr=model.level[1] >= 399)
    with pytest.raises(NoSolutionError, match="infeasible"):
        stowatt.solve(case, model)


def test_the_clearing_model_takes_bids_as_params():
    case = stowatt.load_case(keys([950, 1060], {"final_level_mwh": 0}, NO_RESERVE))
    model = stowatt.build_model(case, "clearing")
    assert stowatt.solve(case, "clearing").summary["settlement"]["market_cost"] == pytest.approx(1950 * 20 + 60 * 50)
    model.hour[1].bid_quantity["discharge", "energy"] = 40
    assert stowatt.solve(case, model).objective == pytest.approx(40 * 50)


def test_finer_series_are_averaged_and_two_signals_are_netted():
    net = signal(step="5min")
    by_quarter = {"values": [900, 1000, 940, 960, 1060, 1060, 1000, 1120], "step": "15min"}
    table = keys([0, 0], activation={"levels": 2, "risk": 0.5})
    two = {"activation.up": net.clip(lower=0) + 5, "activation.down": 5 - net.clip(upper=0)}
    cases = stowatt.load_case(table, {"series.demand": by_quarter}, two), with_history([950, 1060], history=net)
    first, second = (stowatt.run(case, "chance").totals["chance"] for case in cases)
    assert first == pytest.approx(second)


def test_few_days_and_a_replay_in_sample_are_warned_of(caplog):
    stowatt.run(with_history([500], {"activation.risk": 0.1, "activation.test_share": 0}), "chance")
    assert "With 12 day(s)" in caplog.text
    assert "days that were learned from" in caplog.text


@pytest.mark.parametrize(
    ("overrides", "message"),
    [
        ({"series.demand": hourly([500, 1950])}, "series.demand must lie above 60 and below 1940 MW at .* 01:00"),
        ({"series.wind": -1}, "series.wind must be at least 0"),
        ({"series.demand": hourly([500] * 3)}, "has 2 rows, but 2025-01-15 has 3 hours"),
        ({"plant.initial_level_mwh": 0, "plant.final_level_mwh": 300}, "out of reach: .* rise to 200"),
        ({"plant.initial_level_mwh": 500}, "initial_level_mwh must lie between 0 and 400"),
        ({"plant.battery": {"levels": [0, 0.5]}}, "must rise from 0 to 1"),
        ({"plant.battery": {"levels": [0, 1], "charge_limit": [1]}}, "charge_limit needs 2 values"),
        ({"plant.battery": {"levels": [0, 1], "degradation": [1, 0]}}, "needs a capital_cost_per_mwh"),
        ({"market.generators": MARKET["generators"] * 2}, "'cheap' is taken"),
        ({"activation.risk": 0.2}, "risk belongs to a history"),
        ({"activation": {"levels": 2}}, "give a history"),
        ({"activation": {"up": 30}}, "not one number"),
        ({"activation": {"up": hourly([30] * 24)}}, "leaves none to learn from"),
        ({"activation": {"up": hourly([30] * 96), "down": hourly([-30] * 96)}}, "scale = -1"),
        ({"forecast.wind": 5}, "forecast.wind needs series.wind"),
        ({"activation.down_median": [0.1]}, "down_median needs 2 values"),
        ({"activation.up_quantile": [[1, 1], [1]]}, "up_quantile needs 2 rows of 2 values"),
        ({"activation.up_probability": [[0.3, 0.1], [0.6, 0.1]]}, "row 2 .* at most 1"),
    ],
)
def test_bad_input_names_its_cause(overrides, message):
    with pytest.raises(InputError, match=message):
        stowatt.solve(stowatt.load_case(keys([500, 500]), overrides))


@pytest.fixture
def case_file(tmp_path):
    signal().rename("mw").rename_axis("time").tz_convert("UTC").to_csv(tmp_path / "signal.csv")
    table = keys([700, 1400], activation={"up": {"file": "signal.csv"}, "levels": 2})
    (tmp_path / "case.toml").write_text(tomli_w.dumps(table))
    return tmp_path / "case.toml"


@pytest.mark.parametrize(
    ("arguments", "title"),
    [
        (["solve"], "Schedule: regimes"),
        (["run"], "Profit against reliability"),
        (["bid", "--day", "2025-01-15"], "Bids"),
    ],
)
def test_commands_write_a_report_that_can_be_made_again(case_file, tmp_path, arguments, title):
    command_json(arguments[0], case_file, *arguments[1:], "--out", tmp_path / "out")
    page = (tmp_path / "out" / "report.html").read_text(encoding="utf-8")
    assert f"<h2>{title}</h2>" in page
    assert command("report", tmp_path / "out").exit_code == 0


def test_bids_are_the_runs_awards():
    case = with_history([950, 1060], {"activation.test_share": 0})
    bids = stowatt.bid(case, "2025-01-15").set_index(["mode", "product"]).sort_index()
    schedule = stowatt.run(case, "chance").schedules["chance"]
    assert len(bids) == 2 * 2 * 3
    assert bids.loc[("charge", "energy"), "quantity_mw"].tolist() == pytest.approx(schedule["charge_mw"].tolist())
    assert bids.loc[("discharge", "up"), "quantity_mw"].tolist() == pytest.approx(schedule["discharge_up_mw"].tolist())


def test_the_study_sets_the_papers_figures_beside_ours(case_file, tmp_path):
    command_json("study", "price-maker", case_file, "--gap", 0.2, "--out", tmp_path / "out")
    tables = stowatt.load_result(tmp_path / "out").tables
    risk = tables["risk"].set_index("approach")
    assert risk.loc["risk 0.1", "paper_profit_eur"] == 31_300
    assert tables["markets"].iloc[:, 1:].sum(axis=1).tolist() == pytest.approx(risk["profit_eur"].tolist())
    assert tables["levels"].set_index("levels").loc[5, "profit_eur"] == risk.loc["risk 0", "profit_eur"]
    assert (len(tables["merit-order"]), len(tables["storage"])) == (8, 5)


@needs_shared
def test_a_calm_belgian_day_keeps_its_promise_on_the_days_that_it_learned_from():
    case = stowatt.load_case(shared_case("price-maker-belgium"), {"end": "2015-01-19", "activation.test_share": 0})
    result = stowatt.run(case, "chance")
    figures = result.summary["policies"]["chance"]
    assert result.schedules["chance"]["wind_mw"].max() < 300
    assert figures["largest_gap_pct"] <= 1
    assert figures["replayed_days"] == 27
    assert figures["expected_profit"] == pytest.approx(figures["profit"], rel=0.03)
