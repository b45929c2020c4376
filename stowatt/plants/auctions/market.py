"""The two auctions, and the prices of imbalance."""

from typing import Literal, TypeVar

from stowatt.data.sections import NonNegative, Number, Section
from stowatt.plants.auctions.store import Store

Price = TypeVar("Price")


class BalancingPrice(Section):
    """A price that is linear in the intraday price, or in the day-ahead price where there is no other."""

    intercept: Number = 0
    """Money per MWh."""
    slope: Number = 1
    """The factor on the market price."""

    def at(self, price: Price) -> Price:
        """Finnah (21), (22), of numbers or of a model's Params."""
        return self.intercept + self.slope * price  # type: ignore[operator, return-value]


Trading = Literal["integrated", "day-ahead", "intraday", "sequential", "no-arbitrage"]


class Market(Section):
    trading: Trading | None = None
    """Which auctions are used, and how. By default "integrated" if there are intraday prices, else "day-ahead"."""
    day_ahead_product: Literal["auto", "1h", "30min", "15min"] = "auto"
    """The length of a day-ahead product. "auto" follows the prices and Europe's switch on 1 October 2025."""
    day_ahead_limit_mw: NonNegative | None = None
    """With integrated trading, a cap on the day-ahead position, which is a bet on the spread between the auctions."""
    grid_fee_per_mwh: Number = 0
    """A fee on energy bought for the store."""
    surplus_price: BalancingPrice = BalancingPrice()
    """What a ramp earns for energy beyond the commitment."""
    shortfall_price: BalancingPrice = BalancingPrice()
    """What a ramp pays for energy short of the commitment."""

    def day_ahead_range_mw(self, store: Store) -> tuple[float, float]:
        """Return the least and the most that may be bought day-ahead. Finnah (9)."""
        if self.trading == "intraday":
            return 0.0, 0.0
        if self.trading == "integrated" and self.day_ahead_limit_mw is not None:
            return -min(store.discharge.max_mw, self.day_ahead_limit_mw), min(
                store.charge.max_mw, self.day_ahead_limit_mw
            )
        return -store.discharge.max_mw, store.charge.max_mw
