"""A policy's finished tasks, kept in the run folder so that a stopped run can go on."""

from pathlib import Path

from stowatt.data.stored import load_arrays, save_arrays, write_atomically
from stowatt.runners.folder import MODELS
from stowatt.runners.loop import TaskResult


class Checkpoints:
    """One file for each result. Without a folder, nothing is kept."""

    def __init__(self, folder: Path | None) -> None:
        self._folder = folder

    def save(self, name: str, result: TaskResult) -> None:
        if self._folder is not None:
            while result.models:  # a year of them would fill the memory
                file, text = result.models.popitem()
                write_atomically(self._folder / MODELS / file, text)
            header = {key: value for key, value in vars(result).items() if key not in ("arrays", "models")}
            save_arrays(self._folder / f"{name}.npz", result.arrays, {"result": header})

    def model_files(self) -> list[Path]:
        return [] if self._folder is None else sorted((self._folder / MODELS).glob("[!.]*.[ln][pl]"))

    def load(self, name: str) -> TaskResult | None:
        if self._folder is None or not (self._folder / f"{name}.npz").exists():
            return None
        arrays, header = load_arrays(self._folder / f"{name}.npz")
        return TaskResult(arrays, **header["result"])
