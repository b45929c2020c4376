"""The control of a battery that has sold reserves: it serves them first, and trades back what activation has moved.

The rule that restores the level knows no price. It lets the level drift from the plan while every later step can
still be backed, and otherwise trades the least that keeps it so. Each trade begins a lead time after the level that
it answers was seen. By midnight the level is back on its plan, but for what the last steps' activation has moved.
"""

from dataclasses import dataclass
from functools import cached_property
from itertools import islice
from typing import NamedTuple

import numpy as np

from stowatt.data.arrays import Arrays, Floats
from stowatt.plants.auctions.conditions import Conditions
from stowatt.plants.auctions.control import NO_SITE
from stowatt.plants.auctions.physics import TOLERANCE, level_slack_mwh, round_off, stored_mwh
from stowatt.plants.auctions.store import Store
from stowatt.plants.battery.commitment import Commitment, ReserveConditions, level_change_mwh

RESERVE_PLAN_COLUMNS = ("activated_up_mw", "activated_down_mw", "margin_mwh")
"""What a plan may say besides: the activation that it expects, and the distance that it keeps from the band's edges."""
DEPENDABLE_SHARE = 0.5
"""The share of the spare power that is counted on to restore the level later. The rest is for further drift."""


class _Step(NamedTuple):
    """What the control has before it in one step."""

    planned_mwh: float
    wanted_mwh: float
    expected_mwh: float
    """The plan's level, and what its trades and the activation that it expects add to the level."""
    to_be_drawn_mwh: float
    least_drift_mwh: float
    most_drift_mwh: float
    low_mwh: float
    high_mwh: float
    """Both are the levels at which a trade is cut short."""
    floor_mwh: float
    ceiling_mwh: float
    inflow_mwh: float
    wanted_inflow_mwh: float
    to_export_limit_mw: float
    to_peak_mw: float
    to_import_limit_mw: float
    """The battery's power at which the meter reaches each of the three."""
    least_mw: float
    most_mw: float
    """Both bound the power that leaves full activation possible."""
    most_out_mw: float
    most_in_mw: float
    up_mw: float
    down_mw: float


@dataclass(frozen=True, eq=False)
class Delivery:
    """Whole days of a plan that has a `power_mw` and a `level_mwh`, and what really happens in them."""

    sold: Commitment
    plan: Arrays
    real: Conditions
    called: ReserveConditions
    hours: float
    day_steps: tuple[int, ...]
    lead_steps: int

    @property
    def store(self) -> Store:
        return self.sold.store

    def carry_out(self, level_mwh: float, planned_mwh: float, budget_mwh: float) -> Arrays:
        """Return what the plant does from a level, where the plan counted on `planned_mwh`."""
        store, hours, done, above_peak_mw = self.store, self.hours, [], 0.0
        steps, kept = iter(self._steps()), store.kept(hours)
        into, out_of = hours * store.charge.efficiency, hours / store.discharge.efficiency

        def power_mw(mwh: float) -> float:
            return mwh / (into if mwh > 0 else out_of)

        # How far the level was off its plan before each step, and what each step's departure from the plan restored.
        drift_mwh: list[float] = [level_mwh - planned_mwh]
        restored_mwh: list[float] = []
        for steps_of_day in self.day_steps:
            today_mwh = (store.max_cycles_per_day or np.inf) * store.capacity_mwh
            for now in islice(steps, steps_of_day):
                level_mwh *= kept
                restoring_mwh = 0.0
                if (seen := len(restored_mwh) - self.lead_steps) >= 0:
                    drift = drift_mwh[seen] + sum(restored_mwh[seen:])
                    restoring_mwh = min(max(drift, now.least_drift_mwh), now.most_drift_mwh) - drift
                # Each line overrules the ones before it.
                mw = max(power_mw(now.wanted_mwh + restoring_mwh), now.to_export_limit_mw)
                mw = min(mw, now.to_peak_mw + above_peak_mw, now.to_import_limit_mw)
                mw = max(mw, min(power_mw(now.low_mwh - level_mwh - now.expected_mwh - now.inflow_mwh), 0))
                mw = min(mw, max(power_mw(now.high_mwh - level_mwh - now.expected_mwh), 0))
                mw = max(mw, -max(min(today_mwh, budget_mwh) - now.to_be_drawn_mwh, 0) / out_of)
                mw = min(max(mw, now.least_mw), now.most_mw)
                mw = max(mw, power_mw(now.floor_mwh - level_mwh - now.inflow_mwh - now.down_mw * into))
                mw = min(mw, power_mw(now.ceiling_mwh - level_mwh + now.up_mw * out_of))
                mw = min(max(mw, -now.most_out_mw), max(now.most_in_mw, 0))
                change_mwh = mw * (into if mw > 0 else out_of)
                level_mwh += change_mwh
                up_mw, down_mw = min(now.up_mw, now.most_out_mw + mw), min(now.down_mw, max(now.most_in_mw - mw, 0))
                up_mw = min(up_mw, max(level_mwh + now.inflow_mwh + down_mw * into - now.floor_mwh, 0) / out_of)
                down_mw = min(down_mw, max(now.ceiling_mwh - level_mwh + up_mw * out_of, 0) / into)
                level_mwh += down_mw * into - up_mw * out_of
                room_mwh = min(max(now.wanted_inflow_mwh, now.low_mwh - level_mwh), now.high_mwh - level_mwh)
                stored_inflow_mwh = min(max(room_mwh, 0), now.inflow_mwh)
                level_mwh += stored_inflow_mwh
                drawn_mwh = up_mw * out_of - min(change_mwh, 0)
                today_mwh, budget_mwh = today_mwh - drawn_mwh, budget_mwh - drawn_mwh
                above_peak_mw = max(above_peak_mw, mw - now.to_peak_mw)
                drift_mwh.append(level_mwh - now.planned_mwh)
                restored_mwh.append(change_mwh - now.wanted_mwh)
                done.append((mw, up_mw, down_mw, (now.inflow_mwh - stored_inflow_mwh) / hours, level_mwh))
        *powers_mw, levels_mwh = np.array(done).T
        names = ("power_mw", "activated_up_mw", "activated_down_mw", "spill_mw")
        found = {name: round_off(store, mw) + 0.0 for name, mw in zip(names, powers_mw, strict=True)}
        return found | self._meter(found["power_mw"]) | {"level_mwh": np.clip(levels_mwh, 0, store.capacity_mwh)}

    def shortfalls(self, level_mwh: float, done: Arrays) -> tuple[Floats, Floats]:
        """Return for the upward and the downward direction the steps that were not backed, and the MW not delivered."""
        store, site, (up_mw, down_mw) = self.store, self.store.site or NO_SITE, self.sold.sold_mw
        (out_mw, in_mw), (low_mwh, high_mwh) = self.real.power_range_mw(store), self.sold.band_mwh(self.called)
        ends_mwh = np.array([np.append(level_mwh, done["level_mwh"][:-1]), done["level_mwh"]])
        spare_mwh = np.array([ends_mwh.min(axis=0) - low_mwh, high_mwh - ends_mwh.max(axis=0)])
        spare_mw = np.array(
            [
                np.minimum(out_mw + done["power_mw"], site.export_limit_mw + done["grid_mw"]) - up_mw,
                np.minimum(in_mw - done["power_mw"], site.import_limit_mw - done["grid_mw"]) - down_mw,
            ]
        )
        free_mw = np.array([out_mw + self._scheduled_mw, in_mw - self._scheduled_mw])
        spare_mw = np.minimum(spare_mw, free_mw - self.sold.kept_free_mw)
        slack_mw = TOLERANCE * max(store.charge.usable_mw, store.discharge.usable_mw)
        lacks = ((spare_mwh < -level_slack_mwh(store)) | (spare_mw < -slack_mw)) & (np.array([up_mw, down_mw]) > 0)
        missed_mw = np.array(self.sold.activated_mw(self.called)) - [done["activated_up_mw"], done["activated_down_mw"]]
        return lacks.astype(float), missed_mw * (missed_mw > slack_mw)

    def _steps(self) -> list[_Step]:
        store, hours, real, plan, site = self.store, self.hours, self.real, self.plan, self.store.site or NO_SITE
        (up_mw, down_mw), (out_mw, in_mw) = self.sold.sold_mw, real.power_range_mw(store)
        net_load_mw, spill_mw = real.load_mw - real.generation_mw, self._planned("spill_mw")
        most_out_mw = np.minimum(out_mw, site.export_limit_mw + real.load_mw)
        to_import_limit_mw = site.import_limit_mw - down_mw - net_load_mw
        expected_up_mw = self._planned("activated_up_mw")
        columns = (
            plan["level_mwh"],
            stored_mwh(store, self._scheduled_mw, self._scheduled_mw, hours),
            level_change_mwh(store, expected_up_mw, self._planned("activated_down_mw"), hours),
            self._still_to_be_drawn_mwh(expected_up_mw),
            *self._corridor(),
            *self._guarded_band(),
            self.called.lowest_mwh,
            self.called.highest_mwh,
            hours * real.inflow_mw,
            hours * np.where(spill_mw > 0, plan.get("inflow_mw", real.inflow_mw) - spill_mw, np.inf),
            np.where(self._planned("curtailed_mw") > 0, -np.inf, up_mw - site.export_limit_mw - net_load_mw),
            plan.get("peak_mw", np.inf) - net_load_mw,
            to_import_limit_mw,
            up_mw - most_out_mw,
            np.minimum(in_mw - down_mw, np.maximum(to_import_limit_mw, 0)),
            most_out_mw,
            np.minimum(in_mw, site.import_limit_mw - net_load_mw),
            *self.sold.activated_mw(self.called),
        )
        return [_Step(*row) for row in np.column_stack(columns).tolist()]

    def _planned(self, name: str) -> Floats:
        return self.plan.get(name, np.zeros(len(self.plan["power_mw"])))

    @cached_property
    def _scheduled_mw(self) -> Floats:
        """The plan's power, cut to what the reserves leave. Only restoring may use the rest of their power factor."""
        (out_mw, in_mw), (up_mw, down_mw) = self.real.power_range_mw(self.store), self.sold.kept_free_mw
        return np.clip(self.plan["power_mw"], np.minimum(up_mw - out_mw, 0), np.maximum(in_mw - down_mw, 0))

    @cached_property
    def _band_after(self) -> tuple[Floats, Floats]:
        """The levels after each step that back both it and the next."""
        (low_mwh, high_mwh), (up_mw, down_mw) = self.sold.band_mwh(self.called), self.sold.sold_mw
        next_low = np.append(np.where(up_mw > 0, low_mwh, -np.inf)[1:], -np.inf)
        next_high = np.append(np.where(down_mw > 0, high_mwh, np.inf)[1:], np.inf)
        return np.maximum(low_mwh, next_low), np.minimum(high_mwh, next_high)

    def _guarded_band(self) -> tuple[Floats, Floats]:
        """Return the levels beyond which a trade is cut short, since the next step's activation may use the rest."""
        (low_mwh, high_mwh), margin_mwh = self._band_after, self._planned("margin_mwh") / 2
        level_mwh = self.plan["level_mwh"]
        return np.clip(level_mwh, low_mwh, low_mwh + margin_mwh), np.clip(level_mwh, high_mwh - margin_mwh, high_mwh)

    def _corridor(self) -> tuple[Floats, Floats]:
        """Return the least and the most by which the level may be off its plan after each step."""
        store, plan, site = self.store, self.plan, self.store.site or NO_SITE
        if "margin_mwh" not in plan:
            return 0 * plan["level_mwh"], 0 * plan["level_mwh"]
        (low_mwh, high_mwh), (out_mw, in_mw) = self._band_after, self.real.power_range_mw(store)
        grid_mw, at_midnight = plan.get("grid_mw", plan["power_mw"]), np.full(len(low_mwh), np.inf)
        at_midnight[np.cumsum(self.day_steps) - 1] = 0
        room_mwh = np.maximum(
            np.array([plan["level_mwh"] - low_mwh, high_mwh - plan["level_mwh"]]) - plan["margin_mwh"], 0
        )
        free_mw = np.array(
            [
                np.minimum(in_mw - plan["power_mw"], site.import_limit_mw - grid_mw),
                np.minimum(out_mw + plan["power_mw"], site.export_limit_mw + grid_mw),
            ]
        )

        def leading_to(allowed_mwh: Floats, taken_mw: tuple[Floats, Floats]) -> Floats:
            spare_mw = DEPENDABLE_SHARE * np.maximum(free_mw - taken_mw[::-1], 0)
            restorable_mwh = np.cumsum(self.hours * store.charge.efficiency * spare_mw, axis=1)
            later_mwh: Floats = np.minimum.accumulate((allowed_mwh + restorable_mwh)[:, ::-1], axis=1)[:, ::-1]
            return np.asarray(later_mwh - restorable_mwh)

        # What a power factor keeps free is for drift that is yet to come, so backing never counts on it.
        below, above = np.minimum(
            leading_to(room_mwh, self.sold.kept_free_mw), leading_to(at_midnight, self.sold.sold_mw)
        )
        return -below, above

    def _still_to_be_drawn_mwh(self, up_mw: Floats) -> Floats:
        """Return what activation is expected to draw from each step to the end of its day."""
        days = np.split(self.hours * up_mw / self.store.discharge.efficiency, np.cumsum(self.day_steps)[:-1])
        return np.concatenate([np.cumsum(day[::-1])[::-1] for day in days])

    def _meter(self, power_mw: Floats) -> Arrays:
        """Return a site's flows, apart from activation. Generation is curtailed to leave the connection free."""
        store, real, site = self.store, self.real, self.store.site or NO_SITE
        meter_mw = real.load_mw - real.generation_mw + power_mw
        planned_mw = np.where(self._planned("curtailed_mw") > 0, self._planned("grid_mw"), -np.inf)
        least_mw = np.minimum(np.maximum(planned_mw, self.sold.sold_mw[0] - site.export_limit_mw), site.import_limit_mw)
        curtailed_mw = np.clip(least_mw - meter_mw, 0, real.generation_mw)
        return {
            "grid_mw": np.clip(meter_mw + curtailed_mw, -site.export_limit_mw, site.import_limit_mw),
            "curtailed_mw": round_off(store, curtailed_mw),
            "unserved_mw": round_off(store, np.maximum(meter_mw - site.import_limit_mw, 0)),
        }
