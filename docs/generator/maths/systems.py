"""Each system's maths page, from the instances that instances.toml names."""

import ast
import tomllib
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import stowatt
from docs.generator.keys import key_names
from docs.generator.maths import variants
from docs.generator.maths.model import read_model, reason_not_shown
from docs.generator.maths.page import Page, link
from docs.generator.maths.recording import MODELS, recording
from docs.generator.maths.source import module_tree
from docs.generator.maths.symbols import Symbols
from stowatt.systems.table import SYSTEMS, system_class

INSTANCES = Path(__file__).parent.parent / "instances.toml"
RULES = ("Constraint", "Complementarity", "Expression", "Objective")


def maths_pages(problems: list[str]) -> Iterator[tuple[str, str]]:
    """Yield each system's name and page. `problems` gains whatever keeps a page from being whole and right."""
    instances = tomllib.loads(INSTANCES.read_text(encoding="utf-8"))
    places: set[str] = set()
    known_keys = defaultdict(set)
    for system in SYSTEMS:
        for file in instances[system]["symbols"]:
            known_keys[file] |= key_names(system_class(system).settings_class)
        found: list[str] = []
        yield system, _page(system, instances[system], instances["not-shown"], places, found)
        problems += [f"{system}: {problem}" for problem in dict.fromkeys(found)]
    for file, keys in known_keys.items():
        problems += [
            f"symbols/{file}.toml names {key}, which is no case key" for key in sorted(Symbols([file]).keys() - keys)
        ]
    problems += _rules_on_no_page(places, instances["not-shown"])


def _page(
    system: str, instance: dict[str, Any], not_shown: dict[str, str], places: set[str], problems: list[str]
) -> str:
    symbols, page = Symbols(instance["symbols"]), Page(key_names(system_class(system).settings_class))
    described = system_class(system).models
    for model in dict.fromkeys([*instance.get("first", ()), *described]):
        plain = {"title": f"`{model}`", "text": f"{described[model][0].upper()}{described[model][1:]}."}
        options = [option for option in instance.get("options", ()) if option["model"] == model]
        for section in (plain | instance.get(model, {}), *options):
            base = plain["title"] if section in options else None
            policy = {key: section[key] for key in ("policy", "at") if key in section}
            try:
                case = stowatt.load_case(system, instance["overrides"] | section.get("overrides", {}))
                with recording() as declarations:
                    if "variant" in section:
                        built = getattr(variants, section["variant"])(case)
                    else:
                        built = stowatt.build_model(case, None if policy else model, **policy)
            except stowatt.InputError as error:
                problems.append(f"the instance for {section['title']} in docs/generator/instances.toml fails: {error}")
                break
            maths = read_model(built, declarations, symbols, not_shown, None if policy else case.settings)
            text = f"{section['text']} The rest is as in {link(base)}." if base else section["text"]
            page.add(section["title"], " ".join(text.split()), maths, base)
            places |= maths.places
            problems += maths.problems
    problems += page.problems()
    return page.text(
        f"# The maths of `{system}`\n\n{' '.join(instance['introduction'].split())} "
        "[Reading the maths](../maths.md) explains the notation, and how each equation is checked against the model."
    )


def _rules_on_no_page(places: set[str], not_shown: dict[str, str]) -> Iterator[str]:
    for file in sorted(MODELS.rglob("*.py")):
        name = file.relative_to(MODELS).with_suffix("").as_posix()
        functions = [node for node in module_tree(str(file)).body if isinstance(node, ast.FunctionDef | ast.ClassDef)]
        for function, node in ((outer, inner) for outer in functions for inner in ast.walk(outer)):
            for decorator in getattr(node, "decorator_list", ()):
                place = f"stowatt/models/{name}.py:{decorator.lineno}"
                is_rule = getattr(getattr(decorator, "func", None), "attr", None) in RULES
                if is_rule and place not in places and not reason_not_shown(not_shown, place, function.name, node.name):
                    yield (
                        f"`{node.name}` ({place}) is on no page. In docs/generator/instances.toml, add an option "
                        "whose overrides give it members, or list it under [not-shown] with the reason."
                    )
