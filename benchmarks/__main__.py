"""Measure the tables of docs/benchmarks/, one after another, and rewrite each on its page.

Without a NAME, every table that holds a time or a figure of memory is measured.
"""

import argparse
import signal
import subprocess
import sys
from importlib.metadata import PackageNotFoundError

from running import BUSY, caption, machine, measure
from tables import SCRIPTS, Table, declared, publish


def names_of(table: Table) -> set[str]:
    """Its own, its script's and its folder's."""
    return {table.name, *table.script.relative_to(SCRIPTS).with_suffix("").parts}


def run(table: Table, mode: str) -> tuple[bool, str]:
    """Whether it worked, and a line for the summary."""
    limit = 4 * table.seconds + 120 if mode == "write" else None  # a hang must not end the run
    try:
        text, seconds, load = measure(table, mode, limit)
        text += f"\n\n{caption(table, load)}"
        page = f", in {publish(table.name, text).name}" if mode == "write" else ""
    except subprocess.TimeoutExpired:
        return False, f"FAILED: stopped after {limit:.0f} s"
    except (subprocess.CalledProcessError, LookupError, PackageNotFoundError) as error:
        return False, f"FAILED: {error}"
    busy = f"; BUSY CORES: other work took {load:.0%}" if table.timed and load > BUSY else ""
    return True, f"{seconds:.0f} s{page}{busy}"


def main() -> None:
    parser = argparse.ArgumentParser(prog="python benchmarks", description=__doc__)
    parser.add_argument("names", nargs="*", metavar="NAME", help="a table, or a script")
    parser.add_argument("--all", action="store_true", help="also the tables of scores alone")
    modes = parser.add_mutually_exclusive_group()
    for mode, effect in (
        ("list", "only list the tables, with the seconds that each takes"),
        ("print", "measure and print, but write nothing"),
        ("quick", "only check that the scripts run: tiny sizes, and nothing is written"),
    ):
        modes.add_argument(f"--{mode}", dest="mode", action="store_const", const=mode, help=effect)
    parser.set_defaults(mode="write")
    given, tables = parser.parse_args(), declared()
    if unknown := set(given.names).difference(*map(names_of, tables)):
        parser.error(f"there is no table or script {min(unknown)!r}; see --list --all")
    if given.names:
        chosen = dict.fromkeys(t.name for n in given.names for t in tables if n in names_of(t))
        tables = [table for name in chosen for table in tables if table.name == name]
    elif not given.all:
        tables = [table for table in tables if table.timed]
    total = f"{len(tables)} tables, about {sum(t.seconds for t in tables) / 60:.1f} minutes in full"
    if given.mode == "list":
        for table in tables:
            script = table.script.relative_to(SCRIPTS)
            print(
                f"{table.name:28}{table.seconds:5.0f} s  {script}{', scores' * (not table.timed)}"
            )
        print(total)
        return

    signal.signal(signal.SIGTERM, lambda *_: sys.exit("terminated"))  # ends the child too
    print(f"{total}. {machine()}.")
    results = {}
    for table in tables:
        print(f"\n## {table.name}\n", flush=True)
        results[table.name] = run(table, given.mode)
        print(f"\n{results[table.name][1]}", flush=True)
    print("\n## Summary\n", *(f"{name:28}{text}" for name, (_, text) in results.items()), sep="\n")
    if failed := [name for name, (worked, _) in results.items() if not worked]:
        sys.exit(f"\nThese failed, and their pages are as they were: {' '.join(failed)}")


if __name__ == "__main__":
    main()
