"""What does a battery add to a solar park behind a small grid connection? All data is generated, not real.

`store_gain` is the site's profit less what the park would have earned alone. The battery earns it by trading, and by
storing the power that the connection cannot take. `expectation` forecasts both the prices and the sunshine.
"""

import numpy as np
import pandas as pd

import stowatt

PARK_MW, CONNECTION_MW, BATTERY_HOURS = 20, 12, 2

rng = np.random.default_rng(0)
times = pd.date_range("2025-04-01", "2025-06-16", freq="h", tz="Europe/Berlin", inclusive="left")
hour = times.hour.to_numpy() + 0.5
clear_sky = np.clip(np.cos((hour - 13.5) * np.pi / 15), 0, None) ** 1.5
sunshine = clear_sky * np.repeat(rng.uniform(0.55, 0.95, len(times) // 24), 24)
peaks = 25 * np.exp(-(((hour - 8) / 2) ** 2)) + 60 * np.exp(-(((hour - 20.5) / 2) ** 2))
series = {
    "generation": pd.Series(PARK_MW * sunshine, times),
    "day_ahead": pd.Series(85 + peaks - 90 * sunshine + rng.normal(0, 6, len(times)), times),
}
keys = {
    "system": "battery",
    "timezone": "Europe/Berlin",
    "start": "2025-06-09",  # the weeks before are the forecasts' history
    "policies": {"expectation": {"lookahead_days": 2}},
    "site": {"export_max_mw": CONNECTION_MW, "import_max_mw": CONNECTION_MW},
    # A wrong forecast of the sun is settled 25 EUR/MWh worse than the day-ahead price.
    "market": {"surplus_price": {"intercept": -25}, "shortfall_price": {"intercept": 25}},
}

rows = {}
for capacity_mwh in (5, 10, 20, 40):
    # `stowatt.sweep` would try every power with every capacity. Here the power grows with the capacity.
    power_mw = capacity_mwh / BATTERY_HOURS
    plant = {"capacity_mwh": capacity_mwh, "charge_max_mw": power_mw, "discharge_max_mw": power_mw}
    case = stowatt.load_case(keys | {"plant": plant | {"cycle_cost_per_mwh": 4}}, series=series)
    figures = stowatt.run(case, ["expectation", "perfect-foresight"]).summary["policies"]
    rows[capacity_mwh] = {
        "site profit": figures["expectation"]["profit"],
        "store_gain": figures["expectation"]["store_gain"],
        "store_gain per MWh": figures["expectation"]["store_gain"] / capacity_mwh,
        "store_gain with perfect foresight": figures["perfect-foresight"]["store_gain"],
    }

print(f"A {PARK_MW} MW solar park on a {CONNECTION_MW} MW connection: a week of generated data, in EUR")
print(pd.DataFrame(rows).T.rename_axis(columns="battery (MWh)").to_string(float_format="{:,.0f}".format))
