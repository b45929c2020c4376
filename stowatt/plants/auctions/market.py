"""The two auctions, and the prices of imbalance."""

from typing import Annotated, Literal, TypeVar

from pydantic import AfterValidator

from stowatt.data.calendar import parse_step
from stowatt.data.sections import NonNegative, Number, Section
from stowatt.plants.auctions.store import Store
from stowatt.plants.orders import OrderRules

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


def _checked_product(text: str) -> str:
    if text != "auto":
        parse_step(text)
    return text


class Market(OrderRules):
    trading: Trading | None = None
    """Which auctions are used, and how. By default "integrated" if there are intraday prices, else "day-ahead"."""
    day_ahead_product: Annotated[str, AfterValidator(_checked_product)] = "auto"
    """The length of a day-ahead product, such as "1h" or "5min". "auto" follows the prices, and Europe's switch to
    quarter-hours on 1 October 2025."""
    day_ahead_limit_mw: NonNegative | None = None
    """With integrated trading, a cap on the day-ahead position, which is a bet on the spread between the auctions."""
    grid_fee_per_mwh: Number = 0
    """A fee on energy bought for the store or, on a site, taken from the grid."""
    surplus_price: BalancingPrice = BalancingPrice()
    """What energy earns that was bought and not taken, or given beyond what was sold."""
    shortfall_price: BalancingPrice = BalancingPrice()
    """What energy costs that was sold and not given, or taken beyond what was bought."""

    def day_ahead_range_mw(self, store: Store) -> tuple[float, float]:
        """Return the least and the most that may be bought day-ahead. Finnah (9)."""
        if self.trading == "intraday":
            return 0.0, 0.0
        sold_mw, bought_mw = store.discharge.max_mw, store.charge.max_mw
        if site := store.site:
            # A bet on the spread needs a limit even where the connection has none.
            is_bet = self.trading == "integrated"
            sold_mw = sold_mw if is_bet and site.export_max_mw is None else site.export_limit_mw
            bought_mw = bought_mw if is_bet and site.import_max_mw is None else site.import_limit_mw
        if self.trading == "integrated" and self.day_ahead_limit_mw is not None:
            return -min(sold_mw, self.day_ahead_limit_mw), min(bought_mw, self.day_ahead_limit_mw)
        return -sold_mw, bought_mw
