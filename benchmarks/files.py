"""Importing a long file against a tenth of it, and replaying the Z24 bridge, each as a command of its own.

Effort scales the length of the file. Z24 needs ../shared/data.
"""

import csv
import json
import os
import subprocess
import sys
import time

from benchmarks.table import header, row
from tests.cases import z24
from tests.harness.mast import minute, write_mast


def run(bench):
    imports(bench.folder, round(1_000_000 * bench.effort))
    replay(bench.folder)


def imports(folder, n_rows):
    asset = write_mast(folder / "mast")
    header("Rows", "Times", "Seconds", "CPU seconds", "Peak MB", "Against a tenth: time", "memory")
    for timed in (True, False):
        costs = []
        for n in (n_rows // 10, n_rows):
            path, db = folder / "long.csv", folder / f"{timed}{n}.db"
            with path.open("w") as file:
                file.write("time,tilt\n" if timed else "tilt\n")
                file.writelines(
                    (f"{minute(i - n)}," if timed else "") + f"{i % 997 / 1000}\n" for i in range(n)
                )
            output, *cost = command("import", asset, path, "--db", db)
            assert output[0]["new"] == n
            costs.append(cost)
        (few_seconds, _, few_mb), (seconds, cpu, mb) = costs
        ratios = f"{seconds / few_seconds:.1f}", f"{mb / few_mb:.2f}"
        row(f"{n_rows:,}", "yes" if timed else "no", f"{seconds:.0f}", f"{cpu:.0f}", f"{mb:.0f}", *ratios)


def replay(folder):
    if not z24.DATA.exists():
        print("\nZ24 is left out: its file is not here.")
        return
    db = folder / "z24.db"
    results, seconds, cpu, _ = command(
        "replay", z24.write_z24(folder / "z24"), z24.DATA, "--db", db, "--seed", 1
    )
    header("Z24: updates", "not ok", "Seconds", "CPU seconds")
    row(len(results), sum(result["status"] != "ok" for result in results), f"{seconds:.0f}", f"{cpu:.0f}")

    readings, *_ = command("readings", "z24", "--db", db)
    periods = {"sound, above 0 °C": [], "sound, frost": [], "damaged": []}
    with z24.DATA.open() as file:
        for line, reading in zip(csv.DictReader(file), readings, strict=True):
            obs, frost = int(line["obs"]), float(line["temp"]) <= 0
            period = "damaged" if obs > z24.LAST_SOUND else "sound, frost" if frost else "sound, above 0 °C"
            periods[period].append((obs, reading["surprise"] if reading["surprising"] else 0))
    header("Period", "Readings", "Surprisingly high", "low", "First flagged `obs`")
    for period, flags in periods.items():
        high, low = sum(z > 0 for _, z in flags), sum(z < 0 for _, z in flags)
        row(period, len(flags), high, low, next((obs for obs, z in flags if z), "none"))


def command(*arguments):
    """Its JSON output, wall and CPU seconds, and peak memory in MB."""
    began = time.perf_counter()
    words = [sys.executable, "-m", "relwatch", *map(str, arguments), "--json"]
    with subprocess.Popen(words, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL) as process:
        output = [json.loads(line) for line in process.stdout]
        _, status, usage = os.wait4(process.pid, 0)
    assert status == 0, f"{' '.join(words)} failed"
    megabytes = usage.ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10)
    return output, time.perf_counter() - began, usage.ru_utime + usage.ru_stime, megabytes
