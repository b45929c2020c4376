"""From a solved model to bids, and the check that it means what it says."""

from typing import cast

import numpy as np

from stowatt.errors import NoSolutionError
from stowatt.models.algebra import Block
from stowatt.models.price_maker.bilevel import Day, as_clearing, by_hour
from stowatt.plants.price_maker.auction import Bids, Clearing
from stowatt.plants.price_maker.parameters import MODES, PRODUCTS, SELLS
from stowatt.plants.price_maker.physics import level_band_mwh, level_limits_mwh
from stowatt.plants.price_maker.settlement import MARKET_FLOWS, settle_expected


def read_bids(day: Day, model: Block, gap: float | None) -> Bids:
    """Return the bids of a solved model, with the clearing that it claims for them.

    Many bids clear alike. We take those that offer just the awarded quantities, with reserve at no price of its own.
    """
    market = day.auction.market
    claim = as_clearing(*(by_hour(model, name) for name in ("energy", "sold", "energy_price", "slice_price")))
    quantity_mw = claim.quantity_mw
    # A mode without reserve need not sit on a tie: any price in the money will do.
    in_money = claim.energy_price[:, None] - SELLS * market.price_tick_per_mwh
    energy_bid = np.where(quantity_mw[..., 1:].any(axis=-1), by_hour(model, "energy_bid"), in_money)
    price = np.zeros_like(quantity_mw)
    price[..., 0] = np.clip(energy_bid, 0, market.bid_cap_per_mwh) * quantity_mw.any(axis=-1)
    return Bids(price, quantity_mw, claim, gap)


def checked_bids(day: Day, model: Block, gap: float | None) -> Bids:
    """Return `read_bids`, unless the profit or the levels that its awards and prices give are not the model's."""
    bids = read_bids(day, model, gap)
    plant, start, margins, claim = day.plant, day.start, day.margins, cast(Clearing, bids.claim)
    cash = settle_expected(plant, day.auction, bids, claim, start, margins.typical)
    reached_mwh = plant.target_level_mwh - (model.missed_target.value if start.follows_a_day else 0)
    profit = np.sum([cash[flow] for flow in MARKET_FLOWS], axis=0)
    slack_mwh = 1e-3 + 1e-6 * plant.capacity_mwh
    holds = {
        "profit": np.allclose(profit, by_hour(model, "profit").ravel(), rtol=1e-4, atol=0.5),
        "final level": cash["level_mwh"][-1] >= reached_mwh - slack_mwh,
    }
    if margins.quantile is not None:
        beyond = level_limits_mwh(plant, start, margins.quantile) - level_band_mwh(
            plant, start, claim, margins.quantile
        )
        holds["reserve energy"] = (SELLS * beyond <= slack_mwh).all()
    for name, held in holds.items():
        if not held:
            raise NoSolutionError(
                f"the solution fails the re-clearing check: its {name} is not what its awards and prices give. "
                "Try another --model or --solver."
            )
    return bids


def given_bids(model: Block, hours_per_day: list[int]) -> list[Bids]:
    """Return by day the bids that a `clearing` model holds as Params."""
    shape, ends = (-1, len(MODES), len(PRODUCTS)), np.cumsum(hours_per_day)[:-1]
    prices, quantities = (np.split(by_hour(model, name).reshape(shape), ends) for name in ("bid_price", "bid_quantity"))
    return [Bids(*day) for day in zip(prices, quantities, strict=True)]
