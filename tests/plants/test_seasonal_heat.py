import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from stowatt.errors import InputError
from stowatt.plants.seasonal_heat.conditions import means_between
from stowatt.plants.seasonal_heat.physics import ExchangerFlows, advance, idle_temperatures_c, sure_intake_mw
from stowatt.plants.seasonal_heat.settlement import Delivery, clear
from tests.seasonal_heat_support import conditions, one_layer, small_case, vessel


def column(*values):
    return np.array(values, float)[:, None]


def test_an_idle_step_by_hand():
    after_c = idle_temperatures_c(vessel(), column(65, 55, 35), 15, 2)
    assert after_c.ravel() == pytest.approx([65 - 0.01 - 0.01, 55 + 0.01 - 0.02 - 0.008, 35 + 0.02 - 0.004])


def test_buoyancy_lifts_heat_keeps_its_sum_and_at_most_evens_out():
    mixing = {"buoyancy": True, "buoyancy_per_hour": 1, "buoyancy_smoothing_k": 0.1}
    tank = vessel(layer_volumes_m3=[100, 300, 100], conduction_per_hour=0, loss_per_hour=0, **mixing)
    before_c = column(40, 80, 30)
    after_c = idle_temperatures_c(tank, before_c, 10, 24)
    assert after_c.ravel() == pytest.approx([70, 70, 30], abs=1e-3)
    assert tank.mwh_per_k @ after_c == pytest.approx(tank.mwh_per_k @ before_c)


@given(
    st.lists(st.floats(15, 90), min_size=3, max_size=3),
    st.floats(0, 0.5),
    st.floats(0, 1),
    st.sampled_from([0.25, 1, 24]),
    st.none() | st.floats(-0.1, 0.4),
)
def test_a_step_keeps_every_limit_and_the_energy_balance(temperatures, offered_mw, demand_mw, hours, planned_mw):
    tank, before_c = vessel(), column(*temperatures)
    planned = None if planned_mw is None else ExchangerFlows(column(planned_mw, 0), column(0, planned_mw))
    after_c, flows = advance(tank, before_c, hours, offered_mw, demand_mw, 11, planned)
    idle_c = idle_temperatures_c(tank, before_c, 11, hours)
    assert tank.mwh_per_k @ (after_c - idle_c) == pytest.approx(hours * (flows[0] - flows[1]).sum(), abs=1e-9)
    assert (np.array(flows) >= 0).all()
    assert (flows.charge_mw <= 0.01 * (100 - before_c[:2]) + 1e-12).all()
    assert (flows.discharge_mw <= 0.01 * (before_c[:2] - 25).clip(0) + 1e-12).all()
    assert min(offered_mw, sure_intake_mw(tank, idle_c, hours)[0]) - 0.02 <= flows.charge_mw.sum()
    assert flows.charge_mw.sum() <= min(offered_mw, 0.3) + 1e-12
    assert flows.discharge_mw.sum() <= demand_mw + 1e-12
    assert (after_c <= 90 + 1e-9).all()


def test_a_curve_buys_the_volume_at_the_next_price_up_and_nothing_beyond_the_last():
    volumes_mw = np.tile([3.0, 2, 1], (5, 1))
    assert clear(np.array([0.0, 10, 20]), volumes_mw, np.array([-50, 0, 0.1, 20, 20.1])).tolist() == [3, 3, 2, 1, 0]


def test_power_that_does_not_fit_is_paid_for_and_heat_that_is_missing_comes_from_the_backup():
    tank = vessel(**one_layer(initial_temperatures_c=[26], max_temperature_c=26.5))
    delivery = Delivery(tank, np.array([26.0]), conditions([1, 1], [40, 50], [0, 4]), np.array([2.0, 0]), None)
    delivery.step()
    delivery.step()
    rows = delivery.rows()
    assert rows["day_ahead_cost"] == pytest.approx([80, 0])
    assert rows["spilled_mw"] == pytest.approx([1.5, 0])
    assert rows["backup_cost"] == pytest.approx([0, 2.5 * 500])
    assert rows["stored_change_mwh"] == pytest.approx([0.5, -1.5])


def test_a_shortfall_pays_the_short_price_and_a_surplus_earns_the_long_one():
    real = conditions([0.25] * 3, 40, 0, imbalance_short=80, imbalance_long=-20)
    delivery = Delivery(vessel(**one_layer()), np.array([50.0]), real, np.ones(3), None)
    delivery.step(1)
    delivery.step(-1)
    assert delivery.temperatures_c == pytest.approx(50.5)
    for too_much in (1.1, -1.1, np.nan):
        with pytest.raises(InputError, match=r"00:30.*from 0 to 2"):
            delivery.step(too_much)
    delivery.step(0)
    assert delivery.rows()["imbalance_cost"] == pytest.approx([20, 5, 0])


def test_means_on_an_uneven_grid():
    assert means_between(np.array([1.0, 3, 5]), 1, np.array([0.5, 1.5, 4])) == pytest.approx([2, 6.5 / 2.5])


@pytest.mark.parametrize(
    ("key", "value", "message"),
    [
        ("plant.exchanger_layers", 4, "exchanger_layers must lie between 1 and 3"),
        ("plant.initial_temperatures_c", [60, 50], "must have 3 values"),
        ("plant.final_temperatures_c", [60, 50], "final_temperatures_c must have 3 values"),
        ("plant.final_temperatures_c", [95, 50, 40], "between 0 and 90"),
        ("plant.initial_temperatures_c", [95, 50, 40], "between 0 and 90"),
        ("plant.return_fluid_c", 95, "max_temperature_c must be above 95"),
        ("plant.charge_fluid_c", 80, "at least 90"),
        ("plant.layer_volumes_m3", [100, 0, 100], "layer_volumes_m3"),
        ("market.bid_range", [70, 0], "lowest below the highest"),
        ("series.imbalance", 40, "either imbalance, or both"),
        ("policies.mpc.day_ahead_grid", [[24, 48]], "at most 24"),
    ],
)
def test_a_bad_key_is_named(key, value, message):
    with pytest.raises(InputError, match=message):
        small_case({key: value})
