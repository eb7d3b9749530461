"""The command line.

Commands import what they need when they run, so that `--help` does not wait for SciPy or SQLAlchemy.
"""

from typing import Any

import click

from monitor.cli import (
    alerting,
    amending,
    backups,
    demo,
    diagnosing,
    estimating,
    importing,
    inspecting,
    reporting,
    running,
    setting_up,
    space,
    staging,
    tokens,
)
from monitor.cli.questions import choices, limits, predictions
from monitor.cli.terminal import plain, start_logging
from monitor.errors import AssetError, QuestionError, ReadingError, Refused, RelwatchError
from monitor.version import __version__
from storage.errors import StorageError, UnusableDatabase


class _Commands(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(self.commands)  # in the order that a user meets them

    def invoke(self, ctx: click.Context) -> Any:
        try:
            return super().invoke(ctx)
        except BrokenPipeError:
            raise  # click ends quietly, as `relwatch history | head` should
        except (RelwatchError, StorageError, OSError) as error:
            failure = click.ClickException(plain(str(error), keep_lines=True))
            if isinstance(error, AssetError | QuestionError | ReadingError | Refused | UnusableDatabase):
                failure.exit_code = 2  # type: ignore[misc]
            raise failure from None


@click.group(
    cls=_Commands, context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 110}
)
@click.version_option(__version__, prog_name="relwatch")
def main() -> None:
    """The failure probability of a structure, given everything measured so far.

    ASSET is an asset file or its folder. NAME is an asset's name. An option can also come from the
    environment: --db from RELWATCH_DB, and so on.
    """
    start_logging()


for _command in (
    demo.demo,
    setting_up.init,
    setting_up.check,
    estimating.estimate,
    estimating.replay,
    diagnosing.diagnose,
    predictions.predict,
    predictions.what_if,
    limits.triggers,
    limits.allowable,
    choices.worth,
    choices.compare,
    running.run,
    importing.import_files,
    amending.retry,
    amending.retract,
    staging.stage,
    alerting.ack,
    alerting.silence,
    alerting.test_alert,
    inspecting.status,
    inspecting.history,
    inspecting.readings,
    inspecting.alerts,
    inspecting.show_log,
    inspecting.runs,
    reporting.report,
    tokens.token,
    space.space,
    backups.backup,
    backups.restore,
):
    main.add_command(_command)
