"""Runs the benchmarks named, or all of them, and prints their tables as Markdown."""

import importlib
import os
import platform
import tempfile
from pathlib import Path

import click
from threadpoolctl import threadpool_limits

from benchmarks.table import Bench

NAMES = [
    "random_problems",
    "hard_cases",
    "changes",
    "questions",
    "trust",
    "accuracy",
    "cost",
    "speed",
    "growth",
    "papers",
    "levels",
    "surrogates",
    "runs",
    "files",
    "dashboard",
    "stored",
    "ingestion",
    "fleet",
    "soak",
    "history",
    "takeover",
    "faults",
]


@click.command()
@click.argument("names", nargs=-1, type=click.Choice(NAMES))
@click.option("--effort", default=1.0, show_default=True, help="Scales the seeds, counts and durations.")
def main(names, effort):
    print(f"{platform.machine()}, {os.cpu_count()} cores, Python {platform.python_version()}")
    for name in names or NAMES:
        module = importlib.import_module(f"benchmarks.{name}")
        print(f"\n## {name}\n\n{module.__doc__}")
        with tempfile.TemporaryDirectory() as folder, threadpool_limits(1):
            module.run(Bench(Path(folder), effort))


if __name__ == "__main__":
    main()
