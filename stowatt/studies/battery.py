"""The battery's studies: the experiments of Finnah, Gönsch and Ziel work for any store."""

from stowatt.studies.pumped_hydro import PARTS

__all__ = ["PARTS"]
