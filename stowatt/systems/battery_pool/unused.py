"""When a key of `battery-pool` has no effect, and which keys a trained policy does not follow."""

from stowatt.cases.battery_pool import PoolSettings
from stowatt.cases.case import series_sources
from stowatt.cases.effects import AT_ANY_PRICE, ORDER_KEYS, KeyRules, Unused, Use, matches
from stowatt.data.arrays import Arrays
from stowatt.data.sources import SeriesTable
from stowatt.plants.battery_pool.parameters import RATES
from stowatt.plants.orders import ORDER_RULE_KEYS
from stowatt.policies.price_forecast import PRICE_FORECAST_KEYS

FORECASTING = ("adp", "lookahead")
METER_FORECAST_KEYS = "forecast.profile_days forecast.correct_profile forecast.load forecast.pv"


def _has_meters(settings: PoolSettings) -> bool:
    return any(isinstance(one, SeriesTable) for one in (settings.series.load, settings.series.pv))


def _hedges(settings: PoolSettings) -> bool:
    return bool(settings.policies.lookahead.scenarios) and _has_meters(settings)


UNUSED: list[Unused[PoolSettings]] = [
    *ORDER_KEYS,
    *AT_ANY_PRICE,
    Unused(
        "market.volume_tick_mw",
        lambda use: use.policy == "baseline" and use.command == "run",
        "baseline trades nothing",
    ),
    Unused("seed", lambda use: use.is_none_of(*FORECASTING), "nothing is drawn at random"),
    Unused("--gap", lambda use: use.model == "activation", "the activation model is an LP"),
    Unused("activation", lambda use: use.model != "activation", "only --model activation shares out a request"),
    Unused(
        f"{PRICE_FORECAST_KEYS} forecast.history_days",
        lambda use: use.is_none_of(*FORECASTING),
        "only adp and lookahead use a forecast",
    ),
    Unused(
        "forecast.history_days",
        lambda use: use.settings.forecast.method != "lasso",
        'it belongs to the lasso, and forecast.method is "{use.settings.forecast.method}"',
    ),
    Unused(
        "forecast.refit_days",
        lambda use: use.day and not (use.policy == "adp" and use.settings.policies.adp.trained),
        "the forecast is fitted once, for a single day",
    ),
    Unused(
        "seed",
        lambda use: use.policy == "lookahead" and use.settings.forecast.method == "adaptive",
        "nothing is drawn at random",
    ),
    Unused(
        METER_FORECAST_KEYS,
        lambda use: use.is_none_of(*FORECASTING) and use.command != "bid",
        "only adp and lookahead use a forecast",
    ),
    Unused(
        "forecast.profile_days forecast.correct_profile policies.lookahead.scenarios",
        lambda use: not _has_meters(use.settings),
        "the homes have neither load nor PV to forecast",
    ),
    Unused(
        "market.gate market.tariffs_follow_prices",
        lambda use: use.is_none_of(*FORECASTING) and use.command != "bid",
        "nothing is bid on what is known at a gate",
    ),
    Unused(
        "market.tariffs_follow_prices",
        lambda use: not any(key.endswith(RATES) for key, _ in series_sources(use.settings)),
        "no tariff or fee is a series",
    ),
    Unused(
        "market.imbalance_penalty_per_mwh",
        lambda use: use.is_one_of("dispatch", "activation", "perfect-foresight", "baseline"),
        "nothing is committed that cannot be delivered",
    ),
    Unused(
        "market.imbalance_penalty_per_mwh",
        lambda use: use.command == "bid" and use.policy == "lookahead" and not _hedges(use.settings),
        "without scenarios, lookahead bids only what it expects to deliver",
    ),
    Unused(
        "series.day_ahead plant.*_fee_per_mwh homes.*.*_fee_per_mwh",
        lambda use: use.policy == "baseline",
        "baseline trades nothing",
        only_if_varied=True,
    ),
]


def shapes_learning(use: Use[PoolSettings], key: str, learned: Arrays) -> bool:
    in_use_only = "activation market.gate market.tariffs_follow_prices forecast.correct_profile"
    return not matches(key, f"{in_use_only} {ORDER_RULE_KEYS}")


KEY_RULES = KeyRules(UNUSED, shapes_learning, solver_shapes_models=["day-ahead"])
