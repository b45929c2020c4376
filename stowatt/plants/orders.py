"""A day-ahead auction's rules for curve orders, and bids written by them."""

from datetime import date
from typing import Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from pydantic import model_validator

from stowatt.data.arrays import Floats
from stowatt.data.sections import NonNegative, Number, Positive, Section

MOST_STEPS = 99
"""A step takes two points and each price limit one, and an order may have 200."""
LOWER_FLOOR_FROM = date(2026, 5, 29)
PRICE_RULE_KEYS = "market.price_floor_per_mwh market.price_cap_per_mwh market.price_tick_per_mwh"
ORDER_RULE_KEYS = f"market.volume_tick_mw {PRICE_RULE_KEYS}"
FEW_TICKS = 5
DIGITS = 9


class OrderRules(Section):
    """The keys of every `[market]` in which a price taker bids day-ahead."""

    volume_tick_mw: NonNegative = 0
    """The exchange's smallest volume, such as 0.1. `run` and `bid` then trade whole ticks, and `bid` writes orders.
    `solve` does not round. With 0, any volume is traded."""
    price_tick_per_mwh: Positive = 0.01
    """The exchange's smallest difference between two prices of an order."""
    price_floor_per_mwh: Number = -500
    """The exchange's lowest price."""
    price_cap_per_mwh: Number = 4000
    """The exchange's highest price."""

    @model_validator(mode="after")
    def _check_price_limits(self) -> Self:
        if self.price_cap_per_mwh < self.price_floor_per_mwh + self.price_tick_per_mwh:
            raise ValueError("price_cap_per_mwh must lie at least one price tick above price_floor_per_mwh. Change one")
        for key in ("price_floor_per_mwh", "price_cap_per_mwh"):
            if abs(self._on_price_tick(getattr(self, key)) - getattr(self, key)) > 1e-7:
                raise ValueError(f"{key} must be a multiple of price_tick_per_mwh. Change one")
        return self

    def nearest_mw(self, mw: ArrayLike, lowest_mw: ArrayLike = -np.inf, highest_mw: ArrayLike = np.inf) -> Floats:
        """Return the nearest whole ticks that lie within a range, or the volumes themselves if there is no tick."""
        if not self.volume_tick_mw:
            return np.asarray(mw, np.float64)
        ticks, lowest, highest = (np.divide(one, self.volume_tick_mw) for one in (mw, lowest_mw, highest_mw))
        whole = np.clip(np.round(ticks), np.ceil(lowest - 1e-6), np.floor(highest + 1e-6))
        return np.asarray((whole * self.volume_tick_mw).round(DIGITS) + 0.0)

    def making_up_mw(self, mw: ArrayLike, owed_mw: ArrayLike, highest_mw: float) -> Floats:
        """Return the tick below or above each volume, whichever better makes up for what earlier rounding left out."""
        below_mw, above_mw = self.nearest_mw(mw, highest_mw=mw), self.nearest_mw(mw, lowest_mw=mw)
        return self.nearest_mw(np.add(mw, owed_mw), below_mw, np.minimum(above_mw, highest_mw))

    def coarse_tick_warning(self, most_mw: float) -> str | None:
        """Say so if a plant that trades up to some power has few ticks to choose from."""
        ticks = np.floor(most_mw / self.volume_tick_mw + 1e-6)
        if ticks >= FEW_TICKS:
            return None
        effect = f"so it has only {ticks:g} tick(s), and rounding may cost much" if ticks else "so nothing is traded"
        return (
            f"market.volume_tick_mw = {self.volume_tick_mw:g} is coarse for a plant that trades at most {most_mw:g} "
            f"MW, {effect}. Set it to 0 if the plant is traded as part of a portfolio."
        )

    def limit_prices(self, limits: Floats, is_step: ArrayLike = True) -> Floats:
        """Move a day's limit prices onto the price ticks, and onto few enough of them for one sheet.

        `is_step` flags the limits at which a curve's volume changes. The order of the prices is kept.
        """
        if not self.volume_tick_mw:
            return limits
        highest = self.price_cap_per_mwh - self.price_tick_per_mwh
        limits = self._on_price_tick(np.clip(limits, self.price_floor_per_mwh, highest))
        used = np.unique(limits[np.broadcast_to(np.asarray(is_step), limits.shape)])
        if len(used) <= MOST_STEPS:
            return limits
        kept = used[np.linspace(0, len(used) - 1, MOST_STEPS).round().astype(int)]
        return np.asarray(kept[np.abs(limits[..., None] - kept).argmin(axis=-1)])

    def order_tables(self, single_orders: pd.DataFrame) -> dict[str, pd.DataFrame]:
        """Return each product's curve as a list of points, and all curves as a sheet with the prices across.

        A single order has a `time`, a `volume_mw` that is positive when buying, and a `limit` that is NaN for any
        price. An order to buy clears up to its limit, and one to sell above it.
        """
        limits = single_orders["limit"].dropna().to_numpy()
        ends = [self.price_floor_per_mwh, self.price_cap_per_mwh]
        prices = np.unique(self._on_price_tick(np.concatenate([ends, limits, limits + self.price_tick_per_mwh])))
        volume_mw, limit = (single_orders[name].to_numpy(float)[:, None] for name in ("volume_mw", "limit"))
        clears = np.isnan(limit) | ((prices <= limit + self.price_tick_per_mwh / 2) == (volume_mw > 0))
        curves = pd.DataFrame(volume_mw * clears).groupby(pd.DatetimeIndex(single_orders["time"])).sum()
        curves_mw = curves.to_numpy().round(DIGITS) + 0.0
        changes = np.pad(np.diff(curves_mw) != 0, ((0, 0), (1, 1)), constant_values=True)
        product, point = np.nonzero(changes[:, :-1] | changes[:, 1:])
        points = {"time": curves.index[product], "price": prices[point], "volume_mw": curves_mw[product, point]}
        across = np.unique(point)
        sheet = {"time": curves.index, **{f"{prices[column]:.12g}": curves_mw[:, column] for column in across}}
        return {"orders": pd.DataFrame(points), "order_sheet": pd.DataFrame(sheet)}

    def order_warnings(self, day: date) -> list[str]:
        if day < LOWER_FLOOR_FROM or "price_floor_per_mwh" in self.model_fields_set:
            return []
        return [
            f"The orders begin at a price of {self.price_floor_per_mwh:g}, but Europe's floor is reported as -600 from "
            f"{LOWER_FLOOR_FROM} on. Check it with your exchange, and set market.price_floor_per_mwh."
        ]

    def _on_price_tick(self, prices: ArrayLike) -> Floats:
        ticks = np.round(np.divide(prices, self.price_tick_per_mwh))
        return np.asarray(np.round(ticks * self.price_tick_per_mwh, DIGITS) + 0.0)
