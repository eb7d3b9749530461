import shutil

import pytest

from tests.docs.outputs import agrees
from tests.docs.steps import TUTORIALS, Picture, read_steps
from tests.docs.terminals import Terminals

PAGES = sorted(TUTORIALS.glob("*.md"))

SHOWN = """\
deck: 2 readings used
bending  stage=segment-4  9.53e-05  3.73  ok  79%
The alert is firing (2026-03-01 08:00:02 UTC).
It is met if days is at least 182.1 (2025-09-01).
"""


@pytest.mark.slow
@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)
def test_a_tutorial_does_what_its_page_shows(page, tmp_path):
    if "curl" in page.read_text(encoding="utf-8") and not shutil.which("curl"):
        pytest.skip("curl is not installed")
    with Terminals(tmp_path) as terminals:
        for step in read_steps(page):
            printed = terminals.take(step)
            if shown := getattr(step, "shown", None):
                assert agrees(shown.text, printed), f"The page shows:\n{shown.text}\nBut it was:\n{printed}"
        terminals.daemon.stop()
        pushed = [push["title"] for push in terminals.push_service.accepted]
    assert pushed == (["[INFO] floodwall: relwatch:test"] if page.stem == "alert" else [])


def test_the_script_draws_every_picture_and_no_other():
    from docs.tutorials.draw import VIEWS

    shown = {step.name for page in PAGES for step in read_steps(page) if isinstance(step, Picture)}
    assert shown == set(VIEWS) == {picture.name for picture in TUTORIALS.glob("*.png")}


def test_a_block_that_nothing_would_try_is_refused(tmp_path):
    page = tmp_path / "page.md"
    page.write_text("Some settings:\n\n```toml\nname = 1\n```\n")
    with pytest.raises(ValueError, match="does not say what to do"):
        read_steps(page)


@pytest.mark.parametrize(
    ("old", "new", "same"),
    [
        ("9.53e-05  3.73", "1.02e-04   3.71", True),
        ("79%", "83%", True),
        ("08:00:02", "17:45:59", True),
        ("9.53e-05", "1.90e-04", False),
        ("09-01", "08-30", True),
        ("09-01", "09-11", False),
        ("79%", "21%", False),
        ("2 readings", "3 readings", False),
        ("segment-4", "segment-3", False),
        ("ok", "imprecise", False),
        ("used\n", "used\nALERT no-go is firing\n", False),
    ],
)
def test_output_may_differ_only_by_sampling_error_and_the_clock(old, new, same):
    assert agrees(SHOWN, SHOWN.replace(old, new)) is same
