"""How a window ends: at a set level, or with a piecewise-linear value on its last state."""

import pyomo.environ as pyo
from numpy.typing import ArrayLike

from stowatt.models.algebra import Block, Expression, Relation, mutable
from stowatt.models.auctions.window import DispatchWindow, Shape
from stowatt.plants.auctions.end_value import corner_powers_mw
from stowatt.plants.auctions.store import Store


def add_ending(m: Block, shape: Shape) -> Expression:
    """Declare how the window ends, and return what its last state is worth."""
    if shape.has_final_level:
        _add_final_level(m)
    levels = shape.end_value_levels
    return _add_end_value(m, shape.store, levels, shape.end_value_is_concave) if levels else 0


def ending_params(window: DispatchWindow) -> dict[str, ArrayLike]:
    values: dict[str, ArrayLike] = {}
    if window.final_level_mwh is not None:
        values["final_level"] = window.final_level_mwh
    if window.end_value is not None:
        values |= {"point_value": window.end_value.table, "point_level": window.end_value.levels_mwh(window.store)}
    return values


def _add_final_level(m: Block) -> None:
    m.final_level = mutable(doc="level after the last step, MWh")

    @m.Constraint()
    def final_level_met(m: Block) -> Relation:
        """The store ends at the level that the case asks for."""
        return m.level[m.steps.last()] == m.final_level


def _add_end_value(m: Block, store: Store, levels: int, concave: bool) -> Expression:
    """Write the last state as a mix of grid points, and return the same mix of their values."""
    corners_mw = corner_powers_mw(store).tolist()
    last = m.steps.last()

    m.corners = pyo.Set(initialize=range(len(corners_mw)))
    m.points = pyo.Set(initialize=range(levels))
    m.point_level = mutable(m.points, doc="level of a grid point, MWh")
    m.point_value = mutable(m.corners, m.points, doc="value of ending at a corner power and a grid level")
    m.weight = pyo.Var(m.corners, m.points, bounds=(0, 1), doc="share of a grid point in the last state")

    @m.Constraint()
    def weights_whole(m: Block) -> Relation:
        """The shares add up to one."""
        return pyo.quicksum(m.weight.values()) == 1

    @m.Constraint()
    def weights_give_level(m: Block) -> Relation:
        """The mix has the last level."""
        return sum(m.point_level[k] * m.weight[j, k] for j, k in m.weight) == m.level[last]

    if len(corners_mw) > 1:
        own_corners = {"turbine": (0, 1), "pump": (3, 4)}

        @m.Constraint(m.machines)
        def weights_give_mode(m: Block, c: str) -> Relation:
            """Only the corners of the machine that runs last are mixed."""
            return sum(m.weight[j, k] for j in own_corners[c] for k in m.points) == m.running[c, last]

        @m.Constraint(m.machines)
        def weights_give_power(m: Block, c: str) -> Relation:
            """The mix has the last power."""
            return (
                sum(abs(corners_mw[j]) * m.weight[j, k] for j in own_corners[c] for k in m.points) == m.power[c, last]
            )

    if not concave:
        _keep_weights_adjacent(m, levels)
    return sum(m.point_value[j, k] * m.weight[j, k] for j, k in m.weight)


def _keep_weights_adjacent(m: Block, levels: int) -> None:
    m.segments = pyo.Set(initialize=range(levels - 1))
    m.in_segment = pyo.Var(m.segments, within=pyo.Binary, doc="1 if the last level lies between two grid levels")

    @m.Constraint()
    def one_segment(m: Block) -> Relation:
        """The last level lies in one segment of the grid."""
        return pyo.quicksum(m.in_segment.values()) == 1

    @m.Constraint(m.points)
    def weights_adjacent(m: Block, k: int) -> Relation:
        """Only that segment's ends are mixed, so the value need not be concave."""
        return sum(m.weight[j, k] for j in m.corners) <= sum(m.in_segment[s] for s in (k - 1, k) if s in m.segments)
