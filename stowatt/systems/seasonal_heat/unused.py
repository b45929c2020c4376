"""When a key of `seasonal-heat` has no effect, and which keys a trained policy does not follow."""

from stowatt.cases.effects import ORDER_KEYS, KeyRules, Unused, Use, matches
from stowatt.cases.seasonal_heat import PAPER_TIMING, SeasonalHeatSettings
from stowatt.data.arrays import Arrays
from stowatt.plants.orders import ORDER_RULE_KEYS
from stowatt.policies.price_forecast import PRICE_FORECAST_KEYS, SHARED_METHODS

HeatUse = Use[SeasonalHeatSettings]
MPC_MODELS = ("day-ahead", "two-market", "imbalance")
TRADERS = ("mpc", "fitted-q")
NO_IMBALANCE = "imbalance is not traded"


def _leaves_imbalance_alone(use: HeatUse) -> bool:
    return use.model == "day-ahead" if use.model in MPC_MODELS else not use.settings.market.trades_imbalance


def _draws_nothing(use: HeatUse) -> bool:
    if use.settings.forecast.method == "ensemble":
        return use.is_none_of(*TRADERS, *MPC_MODELS)
    return use.is_none_of(*TRADERS) or (use.policy == "mpc" and _leaves_imbalance_alone(use))


UNUSED: list[Unused[SeasonalHeatSettings]] = [
    *ORDER_KEYS,
    Unused(
        ORDER_RULE_KEYS,
        lambda use: use.policy == "no-storage" and use.command == "run",
        "no-storage is settled at the real demand",
    ),
    Unused("--gap", lambda use: use.is_none_of(), "no model of seasonal-heat has whole-number variables"),
    Unused("seed", _draws_nothing, "nothing is drawn at random"),
    Unused("series.imbalance* series.regulation_state", _leaves_imbalance_alone, NO_IMBALANCE, only_if_varied=True),
    Unused(
        "series.regulation_state",
        lambda use: use.settings.series.imbalance_volume,
        "series.imbalance_volume is taken in its place",
    ),
    Unused("plant", lambda use: use.policy == "no-storage", "no-storage has no vessel", only_if_varied=True),
    Unused(
        "plant.buoyancy_* policies.mpc.buoyancy",
        lambda use: not use.settings.plant.buoyancy,
        "plant.buoyancy is false",
    ),
    Unused("market.trading", lambda use: use.model == "day-ahead", "the day-ahead model has no imbalance market"),
    Unused(
        "plant.final_temperatures_c",
        lambda use: use.is_none_of("dispatch", "mpc", *MPC_MODELS),
        "only dispatch, mpc and mpc's models plan towards an end state",
    ),
    Unused("market.imbalance_delay_minutes", _leaves_imbalance_alone, NO_IMBALANCE),
    Unused(
        "market.gate_hour market.imbalance_delay_minutes",
        lambda use: use.is_one_of("perfect-foresight", "dispatch", "open-end"),
        "all prices and demand are known beforehand",
    ),
    Unused(
        "market.gate_hour market.imbalance_delay_minutes",
        lambda use: use.policy == "no-storage" and use.command == "run",
        "no-storage is settled at the real demand",
    ),
    Unused("market.imbalance_delay_minutes", lambda use: use.policy == "no-storage", "no-storage trades no imbalance"),
    Unused(
        "market.grid_fee_per_mwh",
        lambda use: use.policy == "no-storage" and use.command == "bid",
        "no-storage buys at any price",
    ),
    Unused("market.bid_*", lambda use: use.is_none_of(*TRADERS), "only mpc and fitted-q bid curves"),
    Unused(
        "forecast.imbalance_variation forecast.tuning_trials policies.mpc.imbalance_grid policies.mpc.replan_minutes",
        _leaves_imbalance_alone,
        NO_IMBALANCE,
    ),
    Unused(
        "forecast.imbalance_variation forecast.level_memory_days",
        lambda use: use.is_none_of("mpc", *MPC_MODELS),
        "only mpc and its models plan on scenarios",
    ),
    Unused(
        PRICE_FORECAST_KEYS,
        lambda use: use.is_none_of(*TRADERS, *MPC_MODELS),
        "only mpc, its models and fitted-q forecast day-ahead prices",
    ),
    Unused(
        "forecast.training_days forecast.refit_days",
        lambda use: use.settings.forecast.method not in SHARED_METHODS,
        'forecast.method is "scenarios", which fits nothing',
    ),
    Unused("forecast.refit_days", lambda use: use.day or use.model, "the forecast is fitted once, for a single day"),
    Unused(
        "forecast.tuning_trials",
        lambda use: use.is_none_of(*TRADERS),
        "only mpc and fitted-q forecast imbalance prices",
    ),
    Unused(
        "policies.mpc.replan_minutes policies.mpc.imbalance_grid",
        lambda use: use.command == "bid" or use.model == "two-market",
        "the day-ahead bids are made before any imbalance trade is planned",
    ),
    Unused(
        "policies.mpc.trained policies.mpc.buoyancy policies.mpc.replan_minutes",
        lambda use: use.model,
        "the {use.model} model is one plan, made from the real past for the plant as it is",
    ),
    Unused("policies.mpc.trained", _leaves_imbalance_alone, f"mpc learns only imbalance prices, and {NO_IMBALANCE}"),
]


def shapes_learning(use: HeatUse, key: str, learned: Arrays) -> bool:
    if use.policy == "mpc":
        return matches(key, "seed timezone forecast.tuning_trials market.imbalance_delay_minutes")
    in_use_only = "market.trading market.bid_* market.gate_hour forecast.imbalance_variation forecast.level_memory_days"
    return not matches(key, f"{in_use_only} {PRICE_FORECAST_KEYS} {ORDER_RULE_KEYS}")


KEY_RULES = KeyRules(
    UNUSED,
    shapes_learning,
    policy_of_model=dict.fromkeys(MPC_MODELS, "mpc"),
    former_defaults={f"market.{key}": value for key, value in PAPER_TIMING.items()},
)
