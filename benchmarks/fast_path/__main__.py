"""Measure the `ksp` solver, and print the tables of docs/benchmarks/fast-path.md.

Usage: python benchmarks/fast_path [PART ...] [--cpu] [--plot FILE]
"""

import argparse
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path

from command import command, stopping
from figure import figure
from scaling import memory, scaling
from speed import hard, lp, typical
from timing import Clock

_PARTS = ("typical", "hard", "lp", "memory", "scaling", "command", "stopping", "figure")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", metavar="PART", help=f"{', '.join(_PARTS)} (all)")
    parser.add_argument("--cpu", action="store_true", help="processor time, for a busy machine")
    parser.add_argument(
        "--plot", type=Path, default=Path(__file__).parents[2] / "docs/images/run-time.png"
    )
    arguments = parser.parse_args()
    if unknown := set(arguments.parts) - set(_PARTS):
        parser.error(f"there is no part {min(unknown)!r}; choose from {', '.join(_PARTS)}")
    jobs = (typical, hard, lp, memory, scaling, command, stopping)
    parts: dict[str, Callable[[Clock], Iterator[str]]] = {job.__name__: job for job in jobs}
    parts["figure"] = partial(figure, path=arguments.plot)
    for name in arguments.parts or _PARTS:
        print(f"\n## {name}\n")
        for line in parts[name](Clock(arguments.cpu)):
            print(line, flush=True)


if __name__ == "__main__":
    main()
