"""Settled rows, summed up into the figures, columns and warnings of a result."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from stowatt.data.arrays import Arrays, Floats
from stowatt.plants.district_heat.parameters import Plant
from stowatt.plants.district_heat.settlement import COSTS
from stowatt.plants.district_heat.tree import Tree
from stowatt.plants.outcome import MoneyColumn, Outcome

ROUNDING_MW = 1e-4
LEVEL_TOLERANCE = 1e-5
"""As a share of the capacity."""


def standard_error(samples: Floats) -> Floats:
    """Return the standard error of the mean along the last axis, which is NaN for a single sample."""
    count = samples.shape[-1]
    return samples.std(axis=-1, ddof=1) / np.sqrt(count) if count > 1 else np.full(samples.shape[:-1], np.nan)


@dataclass(frozen=True)
class Accounts:
    plant: Plant
    hours: float
    money: MoneyColumn

    def of_period(self, rows: Arrays, times: pd.DatetimeIndex) -> Outcome:
        """Sum up the days of a measured case."""
        warnings = self._end_level_warnings([rows], f"on {times[-1].date()}") + self._imbalance_warnings(rows, times)
        schedule = pd.DataFrame({"time": times, **self.columns(rows)})
        return Outcome(self.figures([rows], rows["level_mwh"][-1]), schedule, warnings=warnings)

    def of_paths(self, paths: Sequence[Arrays], saved_paths: int) -> Outcome:
        """Sum up the paths of a sampled case."""
        saved, steps = paths[:saved_paths], len(paths[0]["cost"])
        place = {"path": np.repeat(range(len(saved)), steps), "step": np.tile(range(steps), len(saved))}
        joined = {name: np.concatenate([rows[name] for rows in saved]) for name in saved[0]}
        costs = {"path": range(len(paths)), self.money("cost"): [rows["cost"].sum() for rows in paths]}
        return Outcome(
            self.figures(paths, np.mean([rows["level_mwh"][-1] for rows in paths])),
            pd.DataFrame(place | self.columns(joined)),
            {"paths": pd.DataFrame(costs)},
            self._end_level_warnings(paths, "on the mean path"),
        )

    def of_tree(self, rows: Arrays, tree: Tree, times: pd.DatetimeIndex | None) -> Outcome:
        """Sum up the nodes of a scenario tree, each weighted by its probability."""
        place = {"step": tree.step} if times is None else {"time": times[tree.step]}
        place |= {"node": np.arange(len(tree.step)), "parent": tree.parent, "probability": tree.probability}
        expected = {name: tree.probability * values for name, values in rows.items()}
        final_level_mwh = expected["level_mwh"][tree.step == tree.step[-1]].sum()
        return Outcome(self.figures([expected], final_level_mwh), pd.DataFrame(place | self.columns(rows)))

    def figures(self, paths: Sequence[Arrays], final_level_mwh: float) -> dict[str, Any]:
        """Return the means over paths."""
        totals = {name: np.array([rows[name].sum() for rows in paths]) for name in paths[0]}
        mean = {name: float(values.mean()) for name, values in totals.items()}
        figures: dict[str, Any] = {"cost": mean["cost"]}
        if len(paths) > 1:
            figures |= {"standard_error": float(standard_error(totals["cost"])), "paths": len(paths)}
        parts = [name for name in COSTS if name in mean and (mean[name] or name != "unmet_demand_cost")]
        unused_mw = max(mean["supply_mw"] - mean["waste_to_demand_mw"] - mean["waste_to_tank_mw"], 0)
        figures |= {
            "money": {name.removesuffix("_cost"): mean[name] + 0.0 for name in parts},
            "boiler_mwh": self.hours * (mean["boiler_to_demand_mw"] + mean["boiler_to_tank_mw"]),
            "unused_waste_heat_mwh": self.hours * unused_mw,
            "unmet_mwh": self.hours * mean["unmet_mw"],
            "cycles": self.hours * mean["discharge_mw"] / self.plant.capacity_mwh,
            "final_level_mwh": float(final_level_mwh),
        }
        if "electricity_mw" in mean:
            figures["electricity_mwh"] = self.hours * mean["electricity_mw"]
        if "imbalance_mw" in mean:
            figures["day_ahead_mwh"] = self.hours * mean["day_ahead_mw"]
            figures["imbalance_mwh"] = self.hours * float(np.abs(paths[0]["imbalance_mw"]).sum())
        return figures

    def columns(self, rows: Arrays) -> Arrays:
        """Return the columns of a schedule, with the currency in their names."""
        renamed = {name: self.money(name, "mwh") for name in rows if name.endswith("price")}
        renamed |= {name: self.money(name) for name in ("cost", *COSTS)}
        hidden = ("electricity_cost", "unmet_demand_cost")
        return {renamed.get(name, name): values + 0.0 for name, values in rows.items() if name not in hidden}

    def _end_level_warnings(self, paths: Sequence[Arrays], place: str) -> list[str]:
        plant, currency = self.plant, self.money.currency
        wanted_mwh = plant.initial_level_mwh if plant.final_level_mwh is None else plant.final_level_mwh
        excess_mwh = np.array([rows["level_mwh"][-1] - wanted_mwh for rows in paths])
        price = plant.discharge_efficiency * np.mean([np.mean(rows["price"] / rows.get("cop", 1)) for rows in paths])
        if plant.final_level_mwh is None:
            drawn_mwh = -excess_mwh.mean()
            lost_mwh = wanted_mwh * (1 - plant.kept_share(self.hours * len(paths[0]["cost"])))
            if drawn_mwh - lost_mwh <= LEVEL_TOLERANCE * plant.capacity_mwh or price <= 0:
                return []
            return [
                f"The tank ends {drawn_mwh:,.1f} MWh below its initial level {place}. At the mean price that heat is "
                f"worth {drawn_mwh * price:,.0f} {currency}, which the cost leaves out. Set plant.final_level_mwh to "
                "have it put back."
            ]
        return [
            f"The tank ends {missed_mwh:,.2f} MWh {side} plant.final_level_mwh {place}, because {why}. At the mean "
            f"price that heat is worth {missed_mwh * price:,.0f} {currency}, which the cost leaves out."
            for missed_mwh, side, why in (
                (np.maximum(-excess_mwh, 0).mean(), "below", "too little heat was left to charge it in time"),
                (np.maximum(excess_mwh, 0).mean(), "above", "the network took too little heat to empty it in time"),
            )
            if missed_mwh > LEVEL_TOLERANCE * self.plant.capacity_mwh
        ]

    def _imbalance_warnings(self, rows: Arrays, times: pd.DatetimeIndex) -> list[str]:
        if "imbalance_mw" not in rows:
            return []
        departures = np.abs(rows["imbalance_mw"]) > ROUNDING_MW
        if not departures.any():
            return []
        at_day_ahead = self.hours * rows["price"] * rows["imbalance_mw"]
        gain, currency = float((at_day_ahead - rows["imbalance_cost"]).sum()), self.money.currency
        what = (
            f"The boiler departs from its day-ahead position by {self.hours * np.abs(rows['imbalance_mw']).sum():,.0f} "
            f"MWh between {times[departures][0].date()} and {times[departures][-1].date()}"
        )
        if all(np.array_equal(rows[name], rows["price"]) for name in ("shortfall_price", "surplus_price")):
            return [
                f"{what}, worth {np.abs(at_day_ahead).sum():,.0f} {currency}, and that is settled for free at the "
                "day-ahead price. Set market.surplus_price and market.shortfall_price, or give imbalance series."
            ]
        if gain >= 1:
            return [f"{what}, and gains {gain:,.0f} {currency} because imbalance prices were better than day-ahead."]
        return []
