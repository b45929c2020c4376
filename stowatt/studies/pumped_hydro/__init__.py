"""The experiments of Finnah, Gönsch and Ziel."""

from stowatt.studies.pumped_hydro.parts import PARTS

__all__ = ["PARTS"]
