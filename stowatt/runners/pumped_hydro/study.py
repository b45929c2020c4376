"""The experiments of Finnah, Gönsch and Ziel."""

from stowatt.runners.study import Part

PARTS: dict[str, Part] = {}
