"""When a key of `pumped-hydro` or `battery` has no effect, and which keys a trained policy does not follow."""

from typing import Any

from stowatt.cases.auctions import AuctionSettings
from stowatt.cases.effects import FINAL_LEVEL, ORDER_KEYS, KeyRules, Unused, Use, matches
from stowatt.data.arrays import Arrays

AuctionUse = Use[AuctionSettings]
KNOW_PRICES = ("dispatch", "perfect-foresight", "rolling")
LEARN_VALUES = ("badp", "badp-w", "addp")
ONE_DAY_MODELS = ("two-stage", "price-volume")


def _trading(use: AuctionUse) -> str | None:
    return use.settings.resolved_market().trading


def _own(use: AuctionUse, key: str) -> Any:
    """Return a key of the policy's own table."""
    return getattr(getattr(use.settings.policies, (use.policy or use.model or "").replace("-", "_"), None), key, None)


def _ends_on_the_bid_day(use: AuctionUse) -> bool:
    return bool(use.day) and use.settings.plant.final_level_mwh is not None and use.settings.end in (None, use.day)


def _has_no_end_in_sight(use: AuctionUse) -> bool:
    end = use.settings.end
    return use.day is not None and (use.settings.plant.final_level_mwh is None or (end is not None and end < use.day))


def _has_no_lasso(use: AuctionUse) -> bool:
    paths_take_its_days = use.is_one_of(*LEARN_VALUES) and not _own(use, "history_days")
    return use.settings.forecast.method != "lasso" and not paths_take_its_days


def _can_depart(use: AuctionUse) -> bool:
    store = use.settings.store()
    may_close = getattr(use.settings.series.intraday, "gaps", None) == "closed"
    return bool(store.ramp_hours) or store.has_uncertain_flows or may_close or use.settings.has_reserves


def _draws_nothing(use: AuctionUse) -> bool:
    is_adaptive = use.settings.forecast.method == "adaptive"
    return use.is_one_of(*KNOW_PRICES) or (use.is_one_of("expectation") and is_adaptive)


UNUSED: list[Unused[AuctionSettings]] = [
    *ORDER_KEYS,
    Unused("seed", _draws_nothing, "nothing is drawn at random"),
    *FINAL_LEVEL,
    Unused(
        "plant.final_level_mwh",
        lambda use: use.model in ONE_DAY_MODELS and use.days != 1,
        "it applies to the period's last day, and the {use.model} model covers the first",
    ),
    Unused(
        "policies.expectation.lookahead_days policies.two-stage.lookahead_days policies.price-volume.lookahead_days",
        lambda use: use.settings.plant.daily_level_mwh is not None,
        "every day ends at plant.daily_level_mwh, so later days do not count",
    ),
    Unused(
        "plant.initial_power_mw",
        lambda use: not (store := use.settings.plant.store()).ramp_hours and not store.has_start_costs,
        "the plant has neither ramps nor start costs",
    ),
    Unused(
        "market.day_ahead_limit_mw",
        lambda use: _trading(use) != "integrated",
        'the limit caps the bet on the spread, which only market.trading = "integrated" makes',
    ),
    Unused(
        "market.surplus_price market.shortfall_price",
        lambda use: not _can_depart(use) and use.is_none_of("price-volume"),
        "only ramps, inflow, a site and bid curves cause imbalance, and there is none of these",
    ),
    Unused("forecast", lambda use: use.is_one_of(*KNOW_PRICES), "the real prices are known, so nothing is forecast"),
    Unused(
        "forecast.history_days",
        _has_no_lasso,
        'it belongs to the lasso, and forecast.method is "{use.settings.forecast.method}"',
    ),
    Unused(
        "forecast.refit_days",
        lambda use: use.model or (use.day and use.policy and not _own(use, "trained")),
        "the forecast is fitted once, for a single day",
    ),
    Unused(
        "forecast.intraday",
        lambda use: _trading(use) == "day-ahead",
        'market.trading is "day-ahead"',
        effect="no intraday trade to guide",
    ),
    Unused(
        "forecast.day_ahead",
        lambda use: _trading(use) == "intraday" and use.command == "run" and use.policy,
        'with market.trading = "intraday" the day-ahead prices are published before any trade',
    ),
    Unused(
        "policies.*.trained policies.*.lookahead_days policies.*.test_scenarios",
        lambda use: use.model,
        "the {use.model} model is solved afresh, and for one day alone",
    ),
    Unused(
        "policies.*.lookahead_days policies.*.horizon_days",
        _ends_on_the_bid_day,
        "the day must end at plant.final_level_mwh, so later days do not count",
    ),
    Unused(
        "policies.*.horizon_days",
        lambda use: not (_own(use, "reoptimise_days") or _has_no_end_in_sight(use)),
        "without reoptimise_days, values are learned up to the end of the period",
    ),
    Unused(
        "policies.price-volume.price_range",
        lambda use: _own(use, "limit_prices") == 1,
        "a single limit price lies at the expected price",
    ),
]


def shapes_learning(use: AuctionUse, key: str, learned: Arrays) -> bool:
    if use.is_one_of(*LEARN_VALUES):
        if matches(key, "forecast"):
            return matches(key, "forecast.history_days forecast.training_days")
        return not matches(key, "market.day_ahead_limit_mw market.*_tick_* market.price_* policies.*.reoptimise_days")
    # The other policies learn nothing but the lasso.
    forecast = use.settings.forecast
    keeps_lasso = "day_ahead" in learned and (forecast.method == "lasso" or forecast.method_is_open)
    fitted_with = "seed timezone forecast.history_days forecast.training_days market.day_ahead_product"
    return keeps_lasso and matches(key, fitted_with)


KEY_RULES = KeyRules(UNUSED, shapes_learning, policy_of_model={model: model for model in ONE_DAY_MODELS})
