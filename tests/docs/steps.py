"""A tutorial's page as a list of steps. The words before a fenced block say what is done with it."""

import re
from dataclasses import dataclass
from pathlib import Path

from tests.harness.daemons import ROOT

TUTORIALS = ROOT / "docs/tutorials"

_PART = re.compile(r"^```(?P<language>\w*)\n(?P<text>.*?)^```$|^!\[[^]]*\]\((?P<picture>\S+)\)$", re.M | re.S)


@dataclass(frozen=True)
class Output:
    text: str
    span: tuple[int, int]  # where it stands in the page


@dataclass(frozen=True)
class Save:
    """After "… as `PATH`:", or, to append, after "… to the end of `PATH`:"."""

    path: str
    text: str
    append: bool


@dataclass(frozen=True)
class Run:
    """An `sh` block, and the `text` block directly below it, if there is one."""

    commands: str
    shown: Output | None = None


@dataclass(frozen=True)
class Start:
    """An `sh` block after "… leave it running:"."""

    command: str


@dataclass(frozen=True)
class Receive:
    """A `text` block after "… the phone shows:"."""

    shown: Output


@dataclass(frozen=True)
class Picture:
    name: str


Step = Save | Run | Start | Receive | Picture


def read_steps(page: Path) -> list[Step]:
    """A block that fits no step is an error, so that nothing in a tutorial goes untried."""
    source = page.read_text(encoding="utf-8")
    steps, position = [], 0
    for part in _PART.finditer(source):
        before, position = " ".join(source[position : part.start()].split()), part.end()
        language, text = part["language"], part["text"]
        if part["picture"]:
            steps.append(Picture(part["picture"]))
        elif file := re.search(r"\b(as|to the end of) `(\S+)`:$", before):
            steps.append(Save(file[2], text, append=file[1] != "as"))
        elif language == "sh":
            steps.append(Start(text) if before.endswith("leave it running:") else Run(text))
        elif language == "text" and before.lower().endswith("the phone shows:"):
            steps.append(Receive(Output(text, part.span("text"))))
        elif language == "text" and not before and isinstance(steps[-1], Run):
            steps[-1] = Run(steps[-1].commands, Output(text, part.span("text")))
        else:
            raise ValueError(f"{page.name} does not say what to do with this block:\n{text}")
    return steps
