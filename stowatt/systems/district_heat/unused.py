"""When a key of `district-heat` has no effect, and which keys a trained policy does not follow."""

from stowatt.cases.district_heat import DistrictHeatSettings
from stowatt.cases.effects import FINAL_LEVEL, ORDER_KEYS, KeyRules, Unused, Use, matches
from stowatt.data.arrays import Arrays
from stowatt.plants.orders import ORDER_RULE_KEYS
from stowatt.policies.price_forecast import SHARED_METHODS

HeatUse = Use[DistrictHeatSettings]
WITHOUT_FORECAST = ("dispatch", "scenario-tree", "no-storage", "threshold", "perfect-foresight")
IMBALANCE_KEYS = "market.surplus_price market.shortfall_price series.imbalance*"
NO_FORECAST = "nothing that was chosen plans on a forecast"


def _own(use: HeatUse, key: str) -> object:
    """Return a key of the policy's own table."""
    return getattr(getattr(use.settings.policies, (use.policy or "").replace("-", "_"), None), key, None)


def _has_thetas(use: HeatUse) -> bool:
    return any(_own(use, f"theta_{name}") is not None for name in ("capacity", "demand", "rate"))


def _is_tuned(use: HeatUse) -> bool:
    return use.policy == "parametric-mpc" and not _has_thetas(use)


def _bids(use: HeatUse) -> bool:
    """Whether a policy makes a plan for the auction, which rests on forecasts whatever the policy."""
    has_position = use.settings.market.settles_bids and use.command == "run" and use.policy != "perfect-foresight"
    return use.command == "bid" or has_position


def _can_be_inverted(use: HeatUse) -> bool:
    """Whether a surplus may earn more than a shortfall pays, for which the model of the whole period needs binaries."""
    return use.settings.market.settles_bids and use.is_one_of("dispatch", "perfect-foresight")


UNUSED: list[Unused[DistrictHeatSettings]] = [
    Unused(ORDER_RULE_KEYS, lambda use: use.settings.sampled, "a sampled case has no days to bid for"),
    Unused(
        ORDER_RULE_KEYS,
        lambda use: use.command == "run" and not use.settings.market.settles_bids,
        'a spot tariff bills whatever is used. Set market.trading = "day-ahead+imbalance"',
    ),
    *ORDER_KEYS,
    Unused(
        "market.price_tick_per_mwh",
        lambda use: not use.settings.market.settles_bids,
        "on a spot tariff every order is at any price",
    ),
    Unused(
        "--gap", lambda use: use.is_none_of() and not _can_be_inverted(use), "every model of district-heat is an LP"
    ),
    Unused(
        "seed",
        lambda use: (
            use.is_none_of()
            and not use.settings.sampled
            and _own(use, "forecast") != "thesis"
            and use.settings.forecast.method != "ensemble"
        ),
        "nothing is drawn at random",
    ),
    Unused(
        "timezone market.publication_hour forecast policies.*.tuning_days policies.sdp.lookahead_hours",
        lambda use: use.settings.sampled,
        "a sampled case has neither a calendar nor a history",
    ),
    Unused("policies.*.tuning_paths", lambda use: not use.settings.sampled, "a measured case is tuned on tuning_days"),
    Unused("market.publication_hour", lambda use: use.is_one_of(*WITHOUT_FORECAST), NO_FORECAST),
    Unused("forecast", lambda use: use.is_one_of(*WITHOUT_FORECAST) and not _bids(use), NO_FORECAST),
    Unused(
        "forecast.training_days forecast.refit_days",
        lambda use: use.settings.forecast.method not in SHARED_METHODS,
        "the profile forecast is made from history_days alone. Set forecast.method",
    ),
    Unused(
        IMBALANCE_KEYS,
        lambda use: not use.settings.market.settles_bids,
        'a spot tariff has no imbalance. Set market.trading = "day-ahead+imbalance"',
    ),
    Unused(
        "market.surplus_price market.shortfall_price",
        lambda use: use.settings.has_imbalance_series,
        "departures are settled at the case's imbalance series",
    ),
    Unused(
        f"market.trading plant.final_level_mwh {IMBALANCE_KEYS}",
        lambda use: use.model == "scenario-tree",
        "the scenario-tree model covers the first steps alone, on a spot tariff",
    ),
    *FINAL_LEVEL,
    Unused(
        "market.publication_hour",
        lambda use: use.command == "bid" and not _is_tuned(use),
        "a bid is made before its day's prices are published",
    ),
    Unused(
        "tree",
        lambda use: use.model != "scenario-tree",
        "only --model scenario-tree reads [tree], and each tree policy has a table of its own",
    ),
    Unused(
        "tree.price_factors tree.demand_offsets_mw tree.probabilities",
        lambda use: use.settings.tree.robust_horizon == 0,
        "with a robust_horizon of 0 the tree never branches",
    ),
    Unused(
        "policies.*.price_factors policies.*.demand_offsets_mw policies.*.probabilities",
        lambda use: _own(use, "robust_horizon") == 0,
        "with a robust_horizon of 0 the tree never branches",
    ),
    Unused(
        "policies.threshold.trained policies.threshold.tuning_*",
        lambda use: _own(use, "low") is not None,
        "low and high are given, so no tuned ones are taken",
    ),
    Unused(
        "policies.parametric-mpc.trained policies.parametric-mpc.tuning_*",
        _has_thetas,
        "a theta is given, so no tuned one is taken",
    ),
    Unused("sampled.saved_paths", lambda use: use.model, "a model covers the first path alone"),
    Unused(
        "sampled.demand.cycles",
        lambda use: use.settings.sampled and not use.settings.sampled.demand.amplitude,
        "sampled.demand.amplitude is 0",
    ),
    Unused(
        "sampled.price.jump_noise",
        lambda use: use.settings.sampled and not use.settings.sampled.price.jump_probability,
        "sampled.price.jump_probability is 0",
    ),
    Unused(
        "sampled.price.jump_probability",
        lambda use: use.settings.sampled and not use.settings.sampled.price.jump_noise,
        "sampled.price.jump_noise is 0",
    ),
    Unused(
        "plant.capacity_mwh plant.initial_level_mwh plant.*charge_* plant.standing_loss_per_hour",
        lambda use: use.policy == "no-storage" and use.settings.plant.final_level_mwh is None,
        "no-storage leaves the tank unused",
        only_if_varied=True,
    ),
]


def shapes_learning(use: HeatUse, key: str, learned: Arrays) -> bool:
    if use.policy == "threshold" and matches(key, "market.publication_hour forecast"):
        return False
    return not matches(key, f"tree sampled.paths sampled.saved_paths market.trading {IMBALANCE_KEYS} {ORDER_RULE_KEYS}")


KEY_RULES = KeyRules(UNUSED, shapes_learning)
