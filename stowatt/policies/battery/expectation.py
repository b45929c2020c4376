"""`expectation` with reserves: at each gate it knows the earlier results, and plans the rest on forecasts."""

from dataclasses import replace

import numpy as np

from stowatt.data.arrays import Arrays
from stowatt.models.auctions.window import DispatchWindow
from stowatt.models.battery.reserve_window import Margins, ReserveWindow
from stowatt.plants.battery.reserves import Reserve, ReserveBid
from stowatt.policies.auctions.expectation import Expectation, ExpectationSettings, has_open_end
from stowatt.policies.auctions.forecasting import AuctionForecastSettings
from stowatt.policies.auctions.view import DayView
from stowatt.policies.auctions.windows import rolling_window, with_end_value
from stowatt.policies.battery.outlook import TenderOutlook, expected_reserves, on_steps
from stowatt.policies.battery.view import BidsEveryReserve, ReserveView, sells_reserves


class ReserveExpectation(Expectation, BidsEveryReserve):
    _seen: tuple[DayView, dict[str, TenderOutlook], ReserveWindow] | None = None

    def __init__(self, settings: ExpectationSettings, forecast: AuctionForecastSettings) -> None:
        super().__init__(settings, forecast)
        self.has_computed_end_value = False

    def bid_for(self, view: ReserveView, reserve: Reserve) -> ReserveBid:
        price = self._see(view)[0][reserve.name].bid_price
        return ReserveBid(self.plan(view).operation[f"{reserve.name}_mw"][: view.steps], price)

    def window(self, view: DayView) -> DispatchWindow:
        return self._see(view)[1] if sells_reserves(view) else super().window(view)

    def planned_operation(self, view: DayView) -> Arrays:
        planned = super().planned_operation(view)
        if not (sells_reserves(view) and (margins := self._see(view)[1].margins)):
            return planned
        in_hand_mwh = margins.level_mwh @ np.array([planned[f"{one.name}_mw"] for one in view.reserves])
        return planned | {"margin_mwh": in_hand_mwh}

    def outlook(self, view: DayView) -> Arrays:
        if not (sells_reserves(view) and view.open_reserves):
            return super().outlook(view)
        tenders, shown = self._see(view)[0], {}
        for one in view.open_reserves:
            shown[f"{one.name}_price"] = on_steps(view, tenders[one.name].price)
            shown[f"{one.name}_chance"] = on_steps(view, tenders[one.name].chance)
        return shown

    def _see(self, view: ReserveView) -> tuple[dict[str, TenderOutlook], ReserveWindow]:
        if self._seen is None or self._seen[0] is not view:
            window = self._energy_window(view)
            with self.tools.stopwatch.phase("forecast"):
                # An award's pay decides nothing, but the solver's relative gap should be of the whole day's money.
                tenders = {one.name: TenderOutlook.of(view, one, window.prices) for one in view.reserves}
                values = {name: one.value for name, one in tenders.items()}
                expected, margins = expected_reserves(view, window.prices, values)
            with_reserves = ReserveWindow.of(
                window,
                reserves=view.reserves,
                reserve_conditions=expected,
                awards_mw=view.awards_mw,
                margins=margins if _is_needed(margins) else None,
                gate=view.open_reserves[0].gate if view.open_reserves else None,
            )
            self._seen = view, tenders, with_reserves
        return self._seen[1:]

    def _energy_window(self, view: ReserveView) -> DispatchWindow:
        day = self.day_window(view)
        if self.lookahead_days == 1 or not has_open_end(view, day):
            return with_end_value(view, day)
        prices = self.expected(view, self.lookahead_days)
        window = rolling_window(view, prices, self.conditions(view, self.lookahead_days))
        return with_end_value(view, replace(window, decided_steps=view.steps))


def _is_needed(margins: Margins) -> bool:
    return bool(margins.level_mwh.max() > 1e-9)
