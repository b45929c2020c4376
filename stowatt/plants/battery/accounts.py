"""Settled days with reserves, and bids for their tenders, as the tables and figures that a user sees."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from math import gcd

import numpy as np
import pandas as pd

from stowatt.data.arrays import Arrays, Floats
from stowatt.data.calendar import HOUR, Period
from stowatt.data.products import product_starts
from stowatt.plants.auctions.accounts import Accounts
from stowatt.plants.auctions.physics import drawn_mwh, level_slack_mwh
from stowatt.plants.auctions.store import State
from stowatt.plants.battery.reserves import Reserve, ReserveBid, clock_blocks
from stowatt.plants.outcome import Outcome

LONGEST_ROW_HOURS = 12
"""A table of bids has two rows at least, so that it can be read as a series of awards."""
NO_RESERVE_BIDS = "no_reserve_bids"
"""The rows of a policy that answers no tender."""
STEP_COLUMNS = ("activated_up_mw", "activated_down_mw", "reserve_min_level_mwh", "reserve_max_level_mwh")


@dataclass(frozen=True)
class ReserveAccounts(Accounts):
    reserves: tuple[Reserve, ...]

    def outcome(self, rows: Arrays, period: Period, initial: State) -> Outcome:
        plain, hours, names = (
            super().outcome(rows, period, initial),
            self.step / HOUR,
            [one.name for one in self.reserves],
        )
        schedule, figures = plain.schedule, plain.figures
        for place, name in enumerate(names, start=list(schedule).index("intraday_mw") + 1):
            schedule.insert(place, f"{name}_mw", rows[f"{name}_mw"])
        columns = {name: rows[name] + 0.0 for name in (*STEP_COLUMNS, "reserve_missed_mw")}
        columns["reserve_unbacked"] = rows["reserve_unbacked"].astype(int)
        for name in names:
            columns[f"{name}_offered_mw"] = offered_mw = rows[f"{name}_offered_mw"]
            columns[self.money(f"{name}_price", "mw_h")] = rows[f"{name}_price"]
            columns[self.money(f"{name}_pay", "mw_h")] = rows[f"{name}_pay"]
            figures[f"{name}_mean_mw"] = float(rows[f"{name}_mw"].mean())
            if offered_mw.any():
                figures[f"{name}_won_pct"] = 100 * float(rows[f"{name}_mw"].sum() / offered_mw.sum())
        drawn = drawn_mwh(self.store, np.minimum(rows["power_mw"], 0) - rows["activated_up_mw"], hours)
        figures["cycles"] = float(drawn.sum() / self.store.capacity_mwh)
        figures["reserve_missed_mwh"] = hours * float(rows["reserve_missed_mw"].sum())
        figures["reserve_unbacked_steps"] = int(rows["reserve_unbacked"].sum())
        warnings = [*plain.warnings, *self._cautions(rows, period, drawn)]
        return replace(plain, schedule=schedule.assign(**columns), warnings=warnings)

    def tender_bids(
        self, day: Period, awards_mw: Arrays, bids: Mapping[str, ReserveBid], outlook: Arrays
    ) -> pd.DataFrame:
        """Return a row for each block, with the earlier awards. The bids' fields have a value for each step."""
        columns = {f"{name}_mw": mw for name, mw in awards_mw.items()}
        for name, bid in bids.items():
            columns[f"{name}_mw"] = np.asarray(bid.mw)
            if bid.price_per_mw_h is not None:
                columns[self.money(f"{name}_bid_price", "mw_h")] = np.asarray(bid.price_per_mw_h)
                if f"{name}_chance" in outlook:
                    columns[f"{name}_chance_pct"] = 100 * outlook[f"{name}_chance"]
            if f"{name}_price" in outlook:
                columns[self.money(f"expected_{name}_price", "mw_h")] = outlook[f"{name}_price"]
        hours = gcd(LONGEST_ROW_HOURS, *(one.tender.block_hours for one in self.reserves))
        starts = product_starts(clock_blocks(day, self.step, hours))
        return pd.DataFrame({"time": day.times(self.step), **columns}).iloc[starts].reset_index(drop=True)

    def _cautions(self, rows: Arrays, period: Period, drawn_mwh: Floats) -> list[str]:
        store, hours, found = self.store, self.step / HOUR, []
        if NO_RESERVE_BIDS in rows:
            methods = " or ".join(one.name for one in self.reserves)
            found.append(f"The policy cannot trade reserves. Subclass BatteryPolicy, and define {methods}.")
        if (failed := rows["reserve_unbacked"] + rows["reserve_missed_mw"] > 0).any():
            dates = sorted(set(period.times(self.step)[failed].date))
            days = f"on {dates[0]}" if len(dates) == 1 else f"on {len(dates)} days from {dates[0]} to {dates[-1]}"
            found.append(
                f"Reserves were not backed in {rows['reserve_unbacked'].sum():,.0f} step(s) {days}, and "
                f"{hours * rows['reserve_missed_mw'].sum():,.2f} MWh of activation were not delivered. Those blocks "
                f"lose their pay of {rows['reserve_forfeited'].sum():,.2f} {self.money.currency}. A grid operator may "
                "charge a penalty too, which is not counted."
            )
        by_day_mwh = np.add.reduceat(drawn_mwh, product_starts(period.steps_per_day(self.step)))
        allowed_mwh = (store.max_cycles_per_day or np.inf) * store.capacity_mwh + level_slack_mwh(store)
        if (beyond := by_day_mwh > allowed_mwh).any():
            found.append(
                f"Activation took {beyond.sum()} day(s) beyond plant.max_cycles_per_day, to at most "
                f"{by_day_mwh.max() / store.capacity_mwh:.3f} cycles. Nothing is charged for that."
            )
        return found
