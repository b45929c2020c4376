"""The battery's studies: those of Finnah, Gönsch and Ziel, which work for any store, and a published index."""

from typing import Any

import numpy as np
import pandas as pd

from stowatt.cases.case import Case
from stowatt.cases.loading import vary
from stowatt.data.calendar import HOUR
from stowatt.errors import InputError
from stowatt.plants.auctions.store import DAYS_PER_YEAR
from stowatt.studies import pumped_hydro
from stowatt.studies.study import Part, Study, StudyTable

INDEX_PLANT = {
    "capacity_mwh": 2,
    "initial_level_mwh": 1,
    "daily_level_mwh": 1,
    "charge_max_mw": 1,
    "discharge_max_mw": 1,
    "charge_efficiency": 0.95,
    "discharge_efficiency": 0.95,
    "max_cycles_per_day": 2,
}
INDEX_FCR_MW = 0.8
INDEX_NOTE = (
    "Each month is given as a yearly rate, for 1 MW and 2 MWh in one market alone. Day-ahead prices are known, with "
    "two cycles a day and half full at midnight. FCR sells 0.8 MW in every block, and needs series.fcr. For Germany in "
    "2025, the Battery Revenue Index of ISEA at RWTH Aachen has 89,300 EUR day-ahead and 107,600 EUR from FCR."
)


def revenue_index(study: Study) -> list[StudyTable]:
    runs = study.run([(_day_ahead_alone(case), "perfect-foresight") for case in study.cases])
    study.note_read("series.fcr")
    tables = []
    for case, run in zip(study.cases, runs, strict=True):
        schedule, period = run.schedules["perfect-foresight"], case.period
        months = period.times(HOUR).strftime("%Y-%m")
        days = pd.Series(period.times(HOUR).date).groupby(months).nunique()
        earned = {"day_ahead": schedule[case.money("profit")].groupby(schedule["time"].dt.strftime("%Y-%m")).sum()}
        if "fcr" in case.series:
            earned["fcr"] = (
                pd.Series(INDEX_FCR_MW * np.nan_to_num(case.series["fcr"].over(period, HOUR))).groupby(months).sum()
            )
        table = pd.DataFrame({"days": days, **earned})
        table.loc["all"] = table.sum()
        rates = {case.money(f"{name}_per_mw_and_year"): table[name] / table["days"] * DAYS_PER_YEAR for name in earned}
        table = pd.DataFrame({"days": table["days"].astype(int), **rates}).rename_axis("month").reset_index()
        tables.append(table.assign(case=case.name) if len(study.cases) > 1 else table)
    return [StudyTable("revenue_index", "Revenue by ISEA's rules", pd.concat(tables, ignore_index=True), INDEX_NOTE)]


def _day_ahead_alone(case: Case[Any]) -> Case[Any]:
    """Return the index's battery at the case's day-ahead prices."""
    if case.settings.system != "battery":
        raise InputError(f"{case.name} is a {case.settings.system} case. Give revenue-index a battery case.")
    keys: dict[str, Any] = {f"series.{name}": None for name in case.series if name != "day_ahead"}
    keys |= {name: None for name in ("site", "forecast", "policies") if name in case.given}
    market = {"day_ahead_product": case.settings.market.day_ahead_product}
    period = {"start": case.period.first, "end": case.period.last}
    return vary(case, keys | period | {"plant": INDEX_PLANT, "market": market})


PARTS = {
    **pumped_hydro.PARTS,
    "revenue-index": Part("FCR alone and day-ahead alone by month, by ISEA's rules", revenue_index, by_default=False),
}
