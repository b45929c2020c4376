"""Small pumped hydro and battery cases for tests."""

import stowatt

HYDRO = {
    "capacity_mwh": 40,
    "pump_min_mw": 5,
    "pump_max_mw": 10,
    "turbine_min_mw": 5,
    "turbine_max_mw": 10,
    "pump_start_cost": 15,
    "turbine_start_cost": 15,
    "ramp_minutes": 2,
}
BATTERY = {"capacity_mwh": 10, "charge_max_mw": 10, "discharge_max_mw": 10}
LOSSLESS = BATTERY | {"charge_efficiency": 1, "discharge_efficiency": 1}
BALANCING = {"surplus_price": {"intercept": -3, "slope": 0.8}, "shortfall_price": {"intercept": 3, "slope": 1.2}}


def auction_case(plant, day_ahead, intraday=None, market=None, start="2024-01-10", **keys):
    """Return a case of hourly day-ahead prices and, perhaps, quarter-hourly intraday ones."""
    series = {"day_ahead": {"values": [float(price) for price in day_ahead], "step": "1h"}}
    if intraday is not None:
        series["intraday"] = {"values": [float(price) for price in intraday], "step": "15min"}
    system = "battery" if "charge_max_mw" in plant else "pumped-hydro"
    table = {"system": system, "timezone": "Europe/Berlin", "start": start, "series": series, "plant": plant}
    return stowatt.load_case(table | {"market": market or {}} | keys)
