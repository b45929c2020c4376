"""When a key that only `battery` has is without effect."""

from collections.abc import Callable
from dataclasses import replace

from stowatt.cases.auctions import AuctionSettings
from stowatt.cases.effects import Unused, Use
from stowatt.systems.auctions import unused


def _lacks(*names: str) -> Callable[[Use[AuctionSettings]], bool]:
    return lambda use: all(getattr(use.settings.series, name) is None for name in names)


def _has_separate_days(use: Use[AuctionSettings]) -> bool:
    store = use.settings.store()
    is_linked = store.max_cycles_per_year or store.ageing or (store.site and store.site.peak_price_per_mw)
    return use.settings.has_reserves and store.daily_level_mwh is not None and not is_linked


UNUSED: list[Unused[AuctionSettings]] = [
    Unused(
        "site.initial_peak_mw",
        lambda use: (site := use.settings.store().site) and not site.peak_price_per_mw,
        "site.peak_price_per_mw is 0",
    ),
    Unused(
        "site.lost_load_price_per_mwh",
        lambda use: (site := use.settings.store().site) and site.import_max_mw is None,
        "without site.import_max_mw, all load is served",
    ),
    Unused("market.fcr series.fcr_*", _lacks("fcr"), "without series.fcr, no FCR is sold"),
    Unused("market.afrr", _lacks("afrr_up", "afrr_down"), "without series.afrr_up or afrr_down, no aFRR is sold"),
    Unused("series.afrr_up_*", _lacks("afrr_up"), "without series.afrr_up, no upward aFRR is sold"),
    Unused("series.afrr_down_*", _lacks("afrr_down"), "without series.afrr_down, no downward aFRR is sold"),
    Unused(
        "series.afrr_up_energy", _lacks("afrr_up_activation"), "without series.afrr_up_activation, none is activated"
    ),
    Unused(
        "series.afrr_down_energy",
        _lacks("afrr_down_activation"),
        "without series.afrr_down_activation, none is activated",
    ),
    Unused("market.restoring_lead_minutes", lambda use: not use.settings.has_reserves, "no reserve is sold"),
    Unused(
        "market.restoring_lead_minutes market.*.gate market.*.paid",
        lambda use: use.is_one_of(*unused.KNOW_PRICES),
        "the tenders' prices and the activation are known, so every bid earns the series",
        only_if_varied=True,
    ),
    Unused(
        "policies.rolling.lookahead_days",
        _has_separate_days,
        "every day ends at plant.daily_level_mwh, so later days do not count",
    ),
]
KEY_RULES = replace(unused.KEY_RULES, unused=[*unused.UNUSED, *UNUSED])
