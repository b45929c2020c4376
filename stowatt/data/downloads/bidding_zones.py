"""The bidding zones. Their names are Energy-Charts', and their codes are ENTSO-E's as entsoe-py lists them."""

import re
from dataclasses import dataclass
from difflib import get_close_matches

from stowatt.errors import InputError


@dataclass(frozen=True)
class BiddingZone:
    name: str
    code: str
    """The energy identification code (EIC)."""
    timezone: str
    on_energy_charts: bool = True

    @property
    def country(self) -> str:
        return self.name[:2]

    @property
    def is_part_of_country(self) -> bool:
        return self.country in ("DK", "IT", "NO", "SE")


BIDDING_ZONES = (
    BiddingZone("AL", "10YAL-KESH-----5", "Europe/Tirane", on_energy_charts=False),
    BiddingZone("AT", "10YAT-APG------L", "Europe/Vienna"),
    BiddingZone("BE", "10YBE----------2", "Europe/Brussels"),
    BiddingZone("BG", "10YCA-BULGARIA-R", "Europe/Sofia"),
    BiddingZone("CH", "10YCH-SWISSGRIDZ", "Europe/Zurich"),
    BiddingZone("CZ", "10YCZ-CEPS-----N", "Europe/Prague"),
    BiddingZone("DE-LU", "10Y1001A1001A82H", "Europe/Berlin"),
    BiddingZone("DE-AT-LU", "10Y1001A1001A63L", "Europe/Berlin"),
    BiddingZone("DK1", "10YDK-1--------W", "Europe/Copenhagen"),
    BiddingZone("DK2", "10YDK-2--------M", "Europe/Copenhagen"),
    BiddingZone("EE", "10Y1001A1001A39I", "Europe/Tallinn"),
    BiddingZone("ES", "10YES-REE------0", "Europe/Madrid"),
    BiddingZone("FI", "10YFI-1--------U", "Europe/Helsinki"),
    BiddingZone("FR", "10YFR-RTE------C", "Europe/Paris"),
    BiddingZone("GB", "10YGB----------A", "Europe/London", on_energy_charts=False),
    BiddingZone("GR", "10YGR-HTSO-----Y", "Europe/Athens"),
    BiddingZone("HR", "10YHR-HEP------M", "Europe/Zagreb"),
    BiddingZone("HU", "10YHU-MAVIR----U", "Europe/Budapest"),
    BiddingZone("IE-SEM", "10Y1001A1001A59C", "Europe/Dublin", on_energy_charts=False),
    BiddingZone("IT-North", "10Y1001A1001A73I", "Europe/Rome"),
    BiddingZone("IT-Centre-North", "10Y1001A1001A70O", "Europe/Rome"),
    BiddingZone("IT-Centre-South", "10Y1001A1001A71M", "Europe/Rome"),
    BiddingZone("IT-South", "10Y1001A1001A788", "Europe/Rome"),
    BiddingZone("IT-Calabria", "10Y1001C--00096J", "Europe/Rome"),
    BiddingZone("IT-Sardinia", "10Y1001A1001A74G", "Europe/Rome"),
    BiddingZone("IT-Sicily", "10Y1001A1001A75E", "Europe/Rome"),
    BiddingZone("LT", "10YLT-1001A0008Q", "Europe/Vilnius"),
    BiddingZone("LV", "10YLV-1001A00074", "Europe/Riga"),
    BiddingZone("ME", "10YCS-CG-TSO---S", "Europe/Podgorica"),
    BiddingZone("MK", "10YMK-MEPSO----8", "Europe/Skopje", on_energy_charts=False),
    BiddingZone("NL", "10YNL----------L", "Europe/Amsterdam"),
    BiddingZone("NO1", "10YNO-1--------2", "Europe/Oslo"),
    BiddingZone("NO2", "10YNO-2--------T", "Europe/Oslo"),
    BiddingZone("NO3", "10YNO-3--------J", "Europe/Oslo"),
    BiddingZone("NO4", "10YNO-4--------9", "Europe/Oslo"),
    BiddingZone("NO5", "10Y1001A1001A48H", "Europe/Oslo"),
    BiddingZone("PL", "10YPL-AREA-----S", "Europe/Warsaw"),
    BiddingZone("PT", "10YPT-REN------W", "Europe/Lisbon"),
    BiddingZone("RO", "10YRO-TEL------P", "Europe/Bucharest"),
    BiddingZone("RS", "10YCS-SERBIATSOV", "Europe/Belgrade"),
    BiddingZone("SE1", "10Y1001A1001A44P", "Europe/Stockholm"),
    BiddingZone("SE2", "10Y1001A1001A45N", "Europe/Stockholm"),
    BiddingZone("SE3", "10Y1001A1001A46L", "Europe/Stockholm"),
    BiddingZone("SE4", "10Y1001A1001A47J", "Europe/Stockholm"),
    BiddingZone("SI", "10YSI-ELES-----O", "Europe/Ljubljana"),
    BiddingZone("SK", "10YSK-SEPS-----K", "Europe/Bratislava"),
    BiddingZone("XK", "10Y1001C--00100H", "Europe/Belgrade", on_energy_charts=False),
)


def bidding_zone(name: str) -> BiddingZone:
    """Look up a zone by its name, in any case and with any punctuation, or by its code."""
    by_letters = {_letters(zone.name): zone for zone in BIDDING_ZONES}
    wanted = _letters(name)
    if found := by_letters.get(wanted) or next((zone for zone in BIDDING_ZONES if zone.code == name), None):
        return found
    near = [zone for zone in BIDDING_ZONES if wanted in (zone.country, *zone.name.upper().split("-"))]
    near = near or [by_letters[letters] for letters in get_close_matches(wanted, by_letters, n=1)]
    if near:
        hint = "Did you mean " + " or ".join(f"'{zone.name}'" for zone in near) + "?"
    else:
        hint = f"Choose from: {', '.join(zone.name for zone in BIDDING_ZONES)}."
    raise InputError(f"unknown bidding zone '{name}'. {hint}")


def _letters(name: str) -> str:
    return re.sub(r"[\W_]", "", name.upper())
