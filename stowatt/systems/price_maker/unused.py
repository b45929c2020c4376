"""When a key of `price-maker` has no effect."""

from stowatt.cases.effects import KeyRules, Unused, Use
from stowatt.cases.price_maker import PriceMakerSettings
from stowatt.systems.price_maker.inputs import DEFAULT_RISK

WITHOUT_QUANTILES = ("worst-case", "scenarios", "clearing")


def _delivers_everything(use: Use[PriceMakerSettings]) -> bool:
    is_replayed = use.command == "run" and use.settings.activation.up is not None
    return use.command in ("bid", "export") or not (is_replayed or use.settings.plant.battery)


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
        "plant.battery.capital_cost_per_mwh",
        lambda use: use.settings.plant.battery and use.settings.plant.battery.degradation is None,
        "without plant.battery.degradation the battery does not wear",
    ),
]

KEY_RULES = KeyRules(UNUSED)
