"""When a key of `price-maker` has no effect."""

from stowatt.cases.effects import KeyRules, Unused, Use
from stowatt.cases.price_maker import PriceMakerSettings
from stowatt.systems.price_maker.inputs import DEFAULT_RISK, DEFAULT_TEST_SHARE

WITHOUT_QUANTILES = ("worst-case", "scenarios", "clearing")


def _delivers_everything(use: Use[PriceMakerSettings]) -> bool:
    if use.command != "run":
        return True
    settings = use.settings
    return not (settings.activation.up or settings.plant.battery or settings.forecast.demand or settings.forecast.wind)


UNUSED: list[Unused[PriceMakerSettings]] = [
    Unused("seed", lambda _: True, "nothing is drawn at random"),
    Unused("--gap", lambda use: use.model == "clearing", "the clearing model is an LP"),
    Unused(
        "activation.risk activation.*_quantile",
        lambda use: use.is_one_of(*WITHOUT_QUANTILES),
        "nothing that was chosen plans for a quantile of the activation",
        usual=DEFAULT_RISK,
    ),
    Unused(
        "market.non_delivery_penalty_per_mwh",
        lambda use: use.is_none_of() and _delivers_everything(use),
        "the penalty is paid only where run replays a history of activation, and no plan counts on it",
    ),
    Unused(
        "forecast",
        lambda use: use.model is not None,
        "a model that is solved by its name knows the real demand and wind",
        only_if_varied=True,
    ),
    Unused("activation.replays", lambda use: use.command != "run", "only run replays the history", only_if_varied=True),
    Unused(
        "activation.test_share",
        lambda use: use.command == "bid",
        "bid learns from the whole history",
        usual=DEFAULT_TEST_SHARE,
    ),
    Unused(
        "plant.battery.capital_cost_per_mwh",
        lambda use: use.settings.plant.battery and use.settings.plant.battery.degradation is None,
        "without plant.battery.degradation the battery does not wear",
    ),
]

KEY_RULES = KeyRules(UNUSED)
