"""The symbols of a system, from the files in docs/generator/symbols."""

import re
import tomllib
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path

FOLDER = Path(__file__).parent.parent / "symbols"
EXAMPLES = {
    "components": "'x^label'",
    "sets": """{ tex = '\\mathcal X', index = "x", meaning = "..." }""",
    "data": """{ tex = 'x^label', meaning = "...", unit = "MW", key = "plant...." }""",
}


@dataclass(frozen=True)
class Entry:
    kind: str
    name: str
    tex: str
    """Subscripts are appended, or take the place of a `#`."""
    meaning: str = ""
    """A component's is its `doc`."""
    unit: str = ""
    key: str = ""
    """The case key that has this very value."""
    keys: tuple[str, ...] = ()
    """The case keys that the value is worked out from."""
    paper: str | None = None
    """The paper's equations, if not those that the `doc` or the rules with this symbol cite."""
    index: str = ""
    """A set's letters."""
    subscripts: bool = True
    """False for what is the same whatever its indices in the source."""


class Symbols:
    def __init__(self, files: Iterable[str]) -> None:
        self.files = [FOLDER / f"{name}.toml" for name in files]
        self._entries: dict[tuple[str, str], Entry] = {}
        for file in self.files:
            for kind, table in tomllib.loads(file.read_text(encoding="utf-8")).items():
                for name, given in table.items():
                    self._add(kind, name, {"tex": given} if isinstance(given, str) else given)

    def _add(self, kind: str, name: str, given: dict) -> None:
        names = [name, *given.pop("also", ())]
        given["tex"] = re.sub(r"\^([A-Za-z][A-Za-z,]+)", r"^{\\rm \1}", given["tex"])
        entry = Entry(kind, name, **(given | {"keys": tuple(given.get("keys", ()))}))
        self._entries |= {(kind, each): entry for each in names}

    def keys(self) -> set[str]:
        return {key for entry in self._entries.values() for key in (entry.key, *entry.keys) if key}

    def find(self, kind: str, paths: Iterable[str]) -> Entry | None:
        """Return the entry for the longest ending of a dotted path. `module:name` holds in that module alone."""
        for path in paths:
            module, _, name = path.rpartition(":")
            words = name.split(".")
            for ending in (".".join(words[first:]) for first in range(len(words))):
                if entry := self._entries.get((kind, f"{module}:{ending}")) or self._entries.get((kind, ending)):
                    return entry
        return None

    def advice(self, kind: str, name: str, module_folder: str) -> str:
        """Say how to give a symbol to a name that has none."""
        file = next((file for file in self.files if file.stem == module_folder), self.files[-1])
        key = f'"{name}"' if "." in name else name
        line = f"{key} = {EXAMPLES[kind]}"
        return f"`{name}` has no symbol. Under [{kind}] in docs/generator/symbols/{file.name}, add: {line}"


def stand_in(kind: str, name: str) -> Entry:
    return Entry(kind, name, "\\mathrm{" + name.replace("_", "\\_") + "}")
