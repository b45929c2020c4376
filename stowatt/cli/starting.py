"""The commands that a newcomer starts with."""

from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from stowatt.cli import fetching
from stowatt.cli import options as o
from stowatt.cli.printing import print_json, print_table, reporting
from stowatt.errors import InputError


def list_all(as_json: o.Json = False) -> None:
    """List the systems with their models, policies and study parts, and the solvers."""
    from stowatt.reports.tables import TextTable
    from stowatt.solvers.catalogue import BACKENDS, OTHERS, is_installed
    from stowatt.studies.study import parts_of
    from stowatt.systems.table import SYSTEMS, system_class

    systems: dict[str, dict[str, Any]] = {}
    for name in SYSTEMS:
        system = system_class(name)
        systems[name] = {
            "description": system.description,
            "models": dict(system.models),
            "policies": {policy: entry.description for policy, entry in system.policies.items()},
            "study": {part: entry.description for part, entry in parts_of(name).items()},
        }
    described = {name: (one.purpose, one.install) for name, one in BACKENDS.items()}
    described |= {name: ("through Pyomo", install) for name, install in OTHERS.items()}
    solvers = {
        name: {"installed": is_installed(name), "purpose": purpose, "install": install}
        for name, (purpose, install) in described.items()
    }
    if as_json:
        print_json({"systems": systems, "solvers": solvers})
        return
    kinds = {"models": "model", "policies": "policy", "study": "study part"}
    for name, facts in systems.items():
        rows = [[kind, member, text] for key, kind in kinds.items() for member, text in facts[key].items()]
        print_table(TextTable(f"{name}: {facts['description']}", [""] * 3, rows), align_right=False)
    rows = [
        [name, str(facts["purpose"]), "installed" if facts["installed"] else f"missing. {facts['install']}"]
        for name, facts in solvers.items()
    ]
    print_table(TextTable("Solvers", [""] * 3, rows), align_right=False)


def init(
    system: Annotated[str, Argument(metavar="SYSTEM", help="A system from stowatt list.")],
    folder: Annotated[Path, Argument(metavar="[DIR]", help="Where to write.")] = Path(),
    zone: Annotated[
        str | None, Option("--zone", metavar="ZONE", help="Download this bidding zone's last two years of prices.")
    ] = None,
    source: fetching.Source = None,
    url: fetching.Url = None,
    as_json: o.Json = False,
) -> None:
    """Write a commented case.toml to edit, with generated sample data or a bidding zone's real prices."""
    from stowatt.cases.starter import write_starter
    from stowatt.systems.table import system_class

    facts: dict[str, str] = {}
    with reporting(as_json):
        example = system_class(system).example()
        if zone is not None:
            from stowatt.cases.zone_starter import write_zone_starter

            with fetching.resumable():
                paths, facts["licence"] = write_zone_starter(example, folder, zone, source, url, fetching.say)
        elif source is not None or url is not None:
            raise InputError("--source and --url say where a zone's prices come from. Add --zone, or leave them out.")
        else:
            paths = write_starter(example, folder)
    if as_json:
        print_json({"files": paths, **facts})
        return
    print(f"Wrote {', '.join(map(str, paths))}.")
    if facts:
        print(f"Licence of the prices: {facts['licence']}")
    print(f"Next: stowatt run {paths[0]} --out {folder / 'results'}")
