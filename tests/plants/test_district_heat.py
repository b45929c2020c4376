import numpy as np
import pytest

from stowatt.errors import InputError
from stowatt.plants.district_heat.parameters import Plant
from stowatt.plants.district_heat.physics import Conditions, Flows, carry_out
from stowatt.plants.district_heat.settlement import settle
from stowatt.plants.district_heat.tree import Branching
from tests.district_heat_support import PLANT

NOW = Conditions(demand_mw=100, supply_mw=80, price=30)
LIMITED = Plant(**PLANT, boiler_max_mw=60, unmet_demand_cost_per_mwh=1000, standing_loss_per_hour=0.19)


def test_a_half_hour_worked_by_hand():
    flows = Flows(waste_to_demand=70, boiler_to_demand=7, discharge=20, waste_to_tank=10, boiler_to_tank=30)
    assert carry_out(LIMITED, 0.5, 200, NOW, flows) == pytest.approx(0.9 * 200 + 0.5 * (0.9 * 40 - 20))
    rows = settle(LIMITED, 0.5, NOW, flows)
    assert rows["unmet_mw"] == pytest.approx(5)
    assert rows["cost"] == pytest.approx(0.5 * (30 * 37 + 1000 * 5))


@pytest.mark.parametrize(
    ("level_mwh", "flows", "limit"),
    [
        (100, (80, 21, 0, 0, 0), "no more than the demand"),
        (100, (80, 20, 0, 0, -1), "no flow below zero"),
        (100, (80, 20, 0, 1, 0), "the supply of waste heat"),
        (100, (80, 20, 0, 0, 41), "plant.boiler_max_mw"),
        (100, (60, 0, 0, 20, 31), "plant.charge_max_mw"),
        (100, (0, 0, 51, 0, 0), "plant.discharge_max_mw"),
        (490, (70, 0, 20, 0, 11), "the room in the tank"),
        (10, (0, 0, 9.1, 40, 0), "1 MW: the heat in the tank"),
        (100, (80, np.nan, 0, 0, 0), "finite"),
    ],
)
def test_the_plant_refuses_what_it_cannot_do(level_mwh, flows, limit):
    with pytest.raises(InputError, match=limit):
        carry_out(LIMITED, 1, level_mwh, NOW, Flows(*flows))


def test_demand_must_be_met_unless_it_has_a_price():
    with pytest.raises(InputError, match="1 MW: all demand met"):
        carry_out(Plant(**PLANT), 1, 0, NOW, Flows(80, 19, 0, 0, 0))


def test_a_tree_compounds_its_branches_and_then_holds_them():
    tree = Branching(price_factors=[0.5, 2], demand_offsets_mw=[-70, 10], probabilities=[0.25, 0.75]).tree(4)
    assert tree.parent.tolist() == [-1, 0, 0, 1, 1, 2, 2, 3, 4, 5, 6]
    assert 16 * tree.probability[-4:] == pytest.approx([1, 3, 3, 9])
    by_node = tree.spread(Conditions(np.full(4, 100), np.zeros(4), np.array([4, 8, 12, 16])), known_prices=2)
    assert by_node.price.tolist() == [4, 8, 8, 3, 12, 12, 48, 4, 16, 16, 64]
    assert by_node.demand_mw.tolist() == [100, 30, 110, 0, 40, 40, 120, 0, 40, 40, 120]


def test_a_huge_tree_is_refused_before_it_is_built():
    with pytest.raises(InputError, match="Lower its robust_horizon"):
        Branching(price_factors=[1] * 9, robust_horizon=16).tree(20)
