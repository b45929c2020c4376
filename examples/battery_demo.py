"""What `make demo` runs: a two-hour battery in the quarter-hour day-ahead auction, on generated prices.

It trades one auction, so it cannot bet on a spread. Every bid is made at noon on the day before, from a forecast.
"""

from datetime import date

import stowatt
from stowatt.data.calendar import Period
from stowatt.data.generated import generated_quarter_hours

prices = generated_quarter_hours(Period(date(2025, 12, 1), date(2026, 5, 10), "Europe/Berlin"), seed=7)
keys = {"start": "2026-03-16", "end": "2026-05-10", "plant.max_cycles_per_day": 2}
case = stowatt.load_case("battery", keys, series={"day_ahead": prices})

print(stowatt.run(case, ["expectation", "perfect-foresight"], out="demo", overwrite=True, progress=True))
print("Report: demo/report.html")
