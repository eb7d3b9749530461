"""`init` and `check`."""

import os
from datetime import UTC, datetime
from pathlib import Path

import click

from monitor.cli import options, tables
from monitor.cli.terminal import print_json, progress, say
from monitor.common.shell import shell_command
from monitor.errors import AssetError
from monitor.examples import EXAMPLES, example_folder


@click.command(epilog="\b\nExamples:\n" + "\n".join(f"  {name:12}{line}" for name, line in EXAMPLES.items()))
@click.argument("folder", metavar="DIR", type=click.Path(path_type=Path, file_okay=False))
@options.option("--example", default="plate", show_default=True, metavar="NAME", help="The example to copy.")
def init(folder: Path, example: str) -> None:
    """Write a working asset to edit."""
    sources = sorted(path for path in example_folder(example).iterdir() if path.is_file())
    if taken := [source.name for source in sources if os.path.lexists(folder / source.name)]:
        raise AssetError(f"{folder} already holds {', '.join(taken)}; nothing was written")
    folder.mkdir(parents=True, exist_ok=True)
    for source in sources:
        with (folder / source.name).open("xb") as target:
            target.write(source.read_bytes())
    say(f"Wrote {', '.join(source.name for source in sources)} to {folder}. Next:")
    say(f"  {shell_command(['relwatch', 'check', str(folder)])}")
    if (folder / "readings.csv").exists():
        say(f"  {shell_command(['relwatch', 'replay', str(folder), str(folder / 'readings.csv')])}")
    say(f"  {shell_command(['relwatch', 'run', str(folder)])}")


@click.command()
@options.asset
@options.method
@options.seed
@options.json
def check(asset_path: Path, method: str | None, seed: int | None, as_json: bool) -> None:
    """Validate an asset, try its model and print the prior failure probability."""
    from monitor.assets.loading import load_asset
    from monitor.updating.trial import try_model
    from monitor.updating.updater import Updater

    asset = load_asset(asset_path, method=method)
    try_model(asset)
    with progress("estimating"):
        update = Updater(asset, list, seed).update([], datetime.now(UTC))
    results = [result.to_dict() for result in update.results.values()]
    if as_json:
        print_json(results)
        return
    say(f"{asset.name}: the asset file is valid and the model runs.", bold=True)
    say(f"Sensors: {', '.join(asset.sensors) or 'none'}")
    say(f"Alerts: {', '.join(rule.name for rule in asset.rules) or 'none'}")
    say(f"Fingerprint: {asset.fingerprint}")
    say()
    say("The prior, before any reading:")
    tables.print_results(results, asset.units)
