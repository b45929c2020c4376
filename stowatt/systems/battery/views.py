"""The views of a case with reserves."""

from dataclasses import fields

from stowatt.cases.auctions import AuctionSettings
from stowatt.cases.case import Case
from stowatt.data.calendar import Period
from stowatt.plants.battery.reserves import Reserve
from stowatt.policies.battery.view import ReserveView
from stowatt.systems.auctions.views import Views


class ReserveViews(Views):
    def __init__(self, case: Case[AuctionSettings], reserves: tuple[Reserve, ...]) -> None:
        super().__init__(case)
        self.reserves = reserves

    def _starting(self, day: Period, days_left: int | None, final_level_mwh: float | None) -> ReserveView:
        view = super()._starting(day, days_left, final_level_mwh)
        return ReserveView(**{one.name: getattr(view, one.name) for one in fields(view)}, reserves=self.reserves)
