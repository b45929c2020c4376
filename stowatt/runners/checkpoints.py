"""A policy's finished pieces of work, kept in the run folder so that a stopped run can go on."""

from pathlib import Path

from stowatt.data.stored import load_arrays, save_arrays
from stowatt.runners.loop import Piece


class Checkpoints:
    """One file for each piece. Without a folder, nothing is kept."""

    def __init__(self, folder: Path | None) -> None:
        self._folder = folder

    def save(self, name: str, piece: Piece) -> None:
        if self._folder is not None:
            header = {key: value for key, value in vars(piece).items() if key != "arrays"}
            save_arrays(self._folder / f"{name}.npz", piece.arrays, {"piece": header})

    def load(self, name: str) -> Piece | None:
        if self._folder is None or not (self._folder / f"{name}.npz").exists():
            return None
        arrays, header = load_arrays(self._folder / f"{name}.npz")
        return Piece(arrays, **header["piece"])
