"""One run of CalculiX: inputs.json to job.inp, then job.dat to outputs.json, all in the current folder."""

import json
import shutil
import subprocess
import sys
from pathlib import Path

WIDTH = 0.3  # m, as in beam.inp
LEFT, MIDDLE, RIGHT = 9, 17, 25  # nodes


def write_deck(numbers: dict[str, float]) -> None:
    # CalculiX reads only the first 20 characters of a number, and Python's own form can be longer.
    fields = {name: f"{number:.12e}" for name, number in numbers.items()}
    deck = Path("beam.inp").read_text(encoding="utf-8").format_map(fields)
    Path("job.inp").write_text(deck, encoding="utf-8")


def run_calculix() -> None:
    if not shutil.which("ccx"):
        sys.exit("this model needs CalculiX's `ccx` on the PATH; on Debian: apt install calculix-ccx")
    ended = subprocess.run(["ccx", "-i", "job"], capture_output=True, text=True, errors="replace")
    # Its exit status can be 0 after an error. What is printed here shows in `relwatch runs --failed`.
    if ended.returncode or "*ERROR" in ended.stdout:
        sys.exit(f"CalculiX failed:\n{ended.stdout}{ended.stderr}")


def read_sags() -> list[dict[int, float]]:
    """For each step, the sag in mm of each node that *NODE PRINT lists."""
    steps: list[dict[int, float]] = []
    for line in Path("job.dat").read_text(encoding="utf-8").splitlines():
        match line.split():
            case ["displacements", *_]:
                steps.append({})
            case [node, _, upwards, _] if node.isdigit():
                steps[-1][int(node)] = -1e3 * float(upwards)
    return steps


def main() -> None:
    given = json.loads(Path("inputs.json").read_text(encoding="utf-8"))

    # Edit here: the numbers that the deck names. `E` has a `count`, so it comes as a list.
    moduli = {f"E{quarter}": 1e6 * modulus for quarter, modulus in enumerate(given["E"], 1)}
    write_deck({**moduli, "test_load": -given["test_load"], "pressure": given["load"] / WIDTH})
    run_calculix()
    test, floor = read_sags()

    # Edit here: a number for each sensor, and a margin for each limit state.
    outputs = {
        "sag_left": test[LEFT],
        "sag_middle": test[MIDDLE],
        "sag_right": test[RIGHT],
        "floor_sag": given["allowed_sag"] - floor[MIDDLE],
    }
    Path("outputs.json").write_text(json.dumps(outputs), encoding="utf-8")


if __name__ == "__main__":
    main()
