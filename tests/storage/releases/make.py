"""Makes this release's fixture, which every later release must open.

Run `python tests/storage/releases/make.py` just before a release, and commit the folder that it names.
It replaces the folder of this version, so never run it once the version is out.
"""

import os
import shutil
import sqlite3
import subprocess
import sys
from contextlib import closing
from pathlib import Path
from tempfile import TemporaryDirectory

HERE = Path(__file__).resolve().parent
ROOT = HERE.parents[2]
ELSEWHERE = "/srv/relwatch"  # stands for the folder that the database was made in

FILES = {
    "mast/asset.toml": """\
name = "mast"
stages = ["erected", "guyed", "loaded"]

[variables]
lean = { dist = "normal", mean = 0, sd = 1 }
wind = { dist = "normal", mean = 0, sd = 1 }

[sensors.tilt]
variable = "lean"
unit = "mm"
error = { kind = "normal", sd = 0.5 }

[sensors.plumb]
variable = "lean"
unit = "mm"
error = { kind = "normal", sd = 0.5 }
window = { every = "10min" }

[limit_states.toppling]

[estimator]
target_cov = 0.1

[[alerts]]
name = "leaning"
limit_state = "toppling"
beta_below = 2.5

[[alerts]]
name = "tilted"
sensor = "tilt"
above = 0.5
""",
    "mast/model.py": "def toppling(lean, wind):\n    return 4 - lean - wind\n",
    "pier/asset.toml": """\
name = "pier"
vectorized = false

[variables]
scour = { dist = "normal", mean = 0, sd = 1 }

[sensors.sonar]
variable = "scour"
error = { kind = "normal", sd = 1 }

[limit_states.sliding]

[estimator]
method = "buak-ais"
target_cov = 0.1

[runs]
workers = 1
""",
    "pier/model.py": "import time\n\n\ndef sliding(scour):\n    time.sleep(0.011)\n    return 3 - scour\n",
    "weir/asset.toml": """\
name = "weir"
start = 2026-03-01T00:00:00Z

[variables]
uplift = { dist = "normal", mean = 0, sd = 1 }

[processes.silt]
drift = { sd = 1, per = "365d" }

[sensors.piezo]
variable = "uplift"
error = { kind = "normal", sd = 0.1, correlation_time = "1h", noise_sd = 0.1 }

[sensors.probe]
variable = "silt"
error = { kind = "normal", sd = 1 }

[limit_states.sliding]

[[events]]
time = 2026-03-01T12:00:00Z
sensor = "piezo"
zero = 10

[estimator]
target_cov = 0.1
audit = false
""",
    "weir/model.py": "def sliding(uplift, silt):\n    return 2.5 - uplift - 3 * silt\n",
    # An outlier that is set aside, and a shift that stands.
    "weir.csv": "time,piezo,probe\n"
    + "".join(
        f"2026-03-{day:02}T00:00:00Z,{value},0\n"
        for day, value in enumerate([0.1, 10, -9999, 10.1, 9.9, 10, 12, 12.1, 11.9], 1)
    ),
    "survey.csv": """\
time,sensor,value,id
2026-03-01T08:00:00Z,tilt,0.9,first
2026-03-01T09:00:00Z,tilt,4.0,knocked
2026-03-01T10:01:00Z,plumb,1.0,
2026-03-01T10:02:00Z,plumb,1.2,
2026-03-01T11:00:00Z,tilt,1.1,
""",
    "faulty.csv": "time,sensor,value\n2026-03-01T12:00:00Z,tilt,1.0\n2026-03-01T13:00:00Z,tilt,1 März\n",
    "sonar.csv": "sensor,value\nsonar,0.5\n",
}
FILES |= {
    "pole/asset.toml": FILES["mast/asset.toml"].replace('"mast"', '"pole"'),
    "pole/model.py": FILES["mast/model.py"],
    "pole.csv": "time,tilt\n"
    + "".join(f"2026-03-{1 + k // 24:02}T{k % 24:02}:00:00Z,{(k % 7 - 5) / 4}\n" for k in range(140)),
    "later.csv": "time,tilt\n2026-04-01T00:00:00Z,0.25\n",
}
# A daemon's update, after which it was killed: it is in the journal, and not in the state.
UNSAVED_UPDATE = """
from datetime import UTC, datetime
from monitor.assets.loading import load_asset
from monitor.recording.recorder import Recorder
from storage.database import Database

with Database("relwatch.db") as database:
    Recorder(database, load_asset("pole")).catch_up(datetime.now(UTC))
"""
COMMANDS = [
    "replay mast survey.csv --seed 1",
    "import mast faulty.csv",
    "stage mast guyed",
    "retract mast --sensor tilt --id knocked --reason knocked",
    "silence mast leaning --for 2h --reason repairs",
    "replay pier sonar.csv --seed 1",
    "replay weir weir.csv --seed 1",
    "token add anna --role operator",
    "ack mast tilted --note seen",
    "replay pole pole.csv --seed 1",
    "space pole --thin --thin-after 0s",
    "import pole later.csv",
]
LISTINGS = [
    "status",
    "history mast",
    "readings mast",
    "readings mast --rejected",
    "retract mast --list",
    "alerts mast",
    "stage mast",
    "silence mast",
    "history pier",
    "readings pier",
    "runs pier",
    "readings weir",
    "history pole",
    "log mast",
    "token list",
]


def relwatch(folder, command, db="relwatch.db"):
    return python(folder, "-m", "relwatch", *command.split(), "--db", db)


def python(folder, *arguments):
    environment = {name: value for name, value in os.environ.items() if not name.startswith("RELWATCH_")}
    return subprocess.run(
        [sys.executable, *arguments],
        cwd=folder,
        env=environment | {"PYTHONPATH": str(ROOT), "PYTHONDONTWRITEBYTECODE": "1", "LOGNAME": "site"},
        stdout=subprocess.PIPE,
        encoding="utf-8",
        check=True,
    ).stdout


def forget_folder(database, folder):
    with closing(sqlite3.connect(database, isolation_level=None)) as connection:
        columns = (
            "SELECT t.name, c.name FROM sqlite_master t, pragma_table_info(t.name) c WHERE t.type = 'table'"
        )
        for table, column in connection.execute(columns).fetchall():
            connection.execute(
                f'UPDATE "{table}" SET "{column}" = replace("{column}", :old, :new) '
                f"""WHERE typeof("{column}") = 'text' AND instr("{column}", :old)""",
                {"old": str(folder), "new": ELSEWHERE},
            )
        connection.execute("VACUUM")
    for path in (folder, ROOT, Path(sys.prefix)):
        assert os.fsencode(path) not in database.read_bytes(), f"the database still names {path}"


def make(work):
    for name, text in FILES.items():
        (work / name).parent.mkdir(exist_ok=True)
        (work / name).write_text(text, encoding="utf-8")
    for command in COMMANDS:
        relwatch(work, command)
    python(work, "-c", UNSAVED_UPDATE)

    made = work / "fixture"
    (made / "listings").mkdir(parents=True)
    for asset in ("mast", "pier", "weir", "pole"):
        shutil.copytree(work / asset, made / asset)
    for name in ("survey.csv", "sonar.csv", "weir.csv"):
        shutil.copy(work / name, made)
    relwatch(work, "backup fixture/database.sqlite")
    forget_folder(made / "database.sqlite", work)
    for command in LISTINGS:
        listing = relwatch(work, f"{command} --json", db="fixture/database.sqlite")
        assert listing, f"`{command}` lists nothing"
        (made / "listings" / f"{command.replace(' ', '_')}.jsonl").write_text(listing, encoding="utf-8")
    return made


if __name__ == "__main__":
    sys.path.insert(0, str(ROOT))
    from monitor.version import __version__

    with TemporaryDirectory() as temporary:
        fixture = make(Path(temporary).resolve())
        shutil.rmtree(HERE / __version__, ignore_errors=True)
        print(shutil.copytree(fixture, HERE / __version__))
