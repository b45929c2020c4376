"""When a key that only `battery` has is without effect."""

from dataclasses import replace

from stowatt.cases.auctions import AuctionSettings
from stowatt.cases.effects import Unused
from stowatt.systems.auctions import unused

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
]
KEY_RULES = replace(unused.KEY_RULES, unused=[*unused.UNUSED, *UNUSED])
