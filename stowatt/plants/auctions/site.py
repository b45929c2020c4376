"""A site: generation and load that share one grid connection with the store."""

import math

from stowatt.data.sections import NonNegative, Section


class Site(Section):
    import_max_mw: NonNegative | None = None
    """The most power that the connection takes from the grid. By default there is no limit."""
    export_max_mw: NonNegative | None = None
    """The most power that the connection gives to the grid. By default there is no limit."""
    peak_price_per_mw: NonNegative = 0
    """Money for each MW of a calendar month's highest import."""
    initial_peak_mw: NonNegative = 0
    """The highest import so far in the first month, which is already paid for."""
    lost_load_price_per_mwh: NonNegative = 10_000
    """What a MWh of load costs that neither the connection nor the store can serve."""

    @property
    def import_limit_mw(self) -> float:
        return math.inf if self.import_max_mw is None else self.import_max_mw

    @property
    def export_limit_mw(self) -> float:
        return math.inf if self.export_max_mw is None else self.export_max_mw
