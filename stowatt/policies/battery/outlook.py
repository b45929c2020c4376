"""What a policy expects of the tenders and of activation at a gate."""

from dataclasses import dataclass

import numpy as np

from stowatt.data.arrays import Floats
from stowatt.data.calendar import HOUR
from stowatt.data.products import product_means
from stowatt.forecasts.activation import Strays, past_days
from stowatt.forecasts.capacity_prices import best_bids, likely_prices
from stowatt.forecasts.clock_days import by_clock, from_clock_days
from stowatt.models.battery.reserve_window import Margins
from stowatt.plants.auctions.prices import Prices
from stowatt.plants.battery.commitment import ReserveConditions
from stowatt.plants.battery.reserves import Reserve
from stowatt.policies.battery.view import ReserveView

FALLBACK_SHARE = 0.5
"""The share of a block's arbitrage margin that a lost MW is taken to earn. It is an assumption, and is not tuned."""
CENT = 0.01


@dataclass(frozen=True, eq=False)
class TenderOutlook:
    """By block of the clock's day, and per MW and hour."""

    price: Floats
    """The mean of the forecast."""
    bid_price: Floats | None
    chance: Floats
    value: Floats
    """What a MW that is offered is expected to earn, there or in the next market."""

    @classmethod
    def of(cls, view: ReserveView, reserve: Reserve, energy: Prices) -> "TenderOutlook":
        tender = reserve.tender
        likely = likely_prices(view.series[reserve.name], view.day, tender.block_hours)
        mean = likely.mean(axis=1)
        if tender.paid == "as-cleared":
            return cls(mean, None, np.ones(len(mean)), mean)
        fallback = FALLBACK_SHARE * _arbitrage_margins(view, reserve, energy)
        price, chance = best_bids(likely, fallback)
        price = (np.floor(price / CENT + 1e-6) * CENT).round(2)
        return cls(mean, price, chance, chance * price + (1 - chance) * np.minimum(fallback, price))


def on_steps(view: ReserveView, by_block: Floats, days: int = 1) -> Floats:
    """Put values by the clock on the steps of so many days, each like the first."""
    return from_clock_days(np.tile(by_block, (days, 1)), view.horizon(days), view.step)


def expected_reserves(
    view: ReserveView, prices: Prices, values: dict[str, Floats]
) -> tuple[ReserveConditions, Margins]:
    """Return the conditions that go with expected energy prices and with each reserve's value by block."""
    store, days, lead_steps = view.store, prices.period.days, view.market.lead_steps(view.step)
    rows, strays = [], []
    for one in view.reserves:
        up, down = (
            past_days(view.series.get(one.activation_key(side) or ""), view.day, view.step) for side in ("up", "down")
        )
        energy_price = prices.day_ahead * bool(one.energy_key)
        if own := view.series.get(one.energy_key or ""):
            known = past_days(own, view.day, view.step)
            energy_price = on_steps(view, known.mean(axis=0), days) if known.any() or own.constant else energy_price
        expected = (values[one.name], up.mean(axis=0), down.mean(axis=0))
        rows.append([*(on_steps(view, by_slot, days) for by_slot in expected), energy_price])
        strays.append(
            Strays.of(up / store.discharge.efficiency, down * store.charge.efficiency, view.step, lead_steps + 1)
        )
    price, up, down, energy_price = np.array(rows).swapaxes(0, 1)
    factors = np.array([one.tender.power_factor for one in view.reserves])
    most_mw = min(store.charge.usable_mw, store.discharge.usable_mw) / factors
    margins = Margins(
        np.array([one.worst_mwh for one in strays]),
        np.maximum(np.array([one.sustained_mw for one in strays]) - (factors - 1), 0),
        np.array([one.drawn_mw for one in strays]),
        float((most_mw * [one.rare_mwh for one in strays]).max()),
        lead_steps,
    )
    return ReserveConditions(price, up, down, energy_price, *view.backing_bounds_mwh(prices.period)), margins


def _arbitrage_margins(view: ReserveView, reserve: Reserve, energy: Prices) -> Floats:
    """Return what a MW earns in an hour of each block if it is traded against the day's median price."""
    store, hours = view.store, reserve.tender.block_hours
    price = by_clock(energy.day_ahead[: view.steps], view.day, view.step)[0]
    middle = float(np.median(price))
    selling = np.maximum(price - store.cycle_cost_per_mwh - middle / store.discharge.efficiency, 0)
    buying = np.maximum(middle * store.charge.efficiency - price - view.market.grid_fee_per_mwh, 0)
    span = hours * HOUR // view.step
    return product_means(reserve.is_up * selling + reserve.is_down * buying, (span,) * (24 // hours))
