"""Follows each tutorial, redraws its pictures from the dashboard, and writes the output into its page.

In a clone with the `dev` extra and Chromium: `python -m docs.tutorials.draw [PAGE]...`
Afterwards, read the pages: the sentences that comment on the figures are not rewritten. Nor is the first line
of a `status`, which says what to wait for: change that by hand when a tutorial's readings change.
"""

import sys
from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryDirectory

from tests.docs.steps import TUTORIALS, Picture, read_steps
from tests.docs.terminals import Terminals
from tests.harness.browsers import chromium, open_page
from tests.harness.waiting import PATIENCE


@dataclass(frozen=True)
class View:
    asset: str
    selector: str
    width: int = 860  # pixels


VIEWS = {
    "logger-beta.png": View("wall", "section.card >> nth=0"),
    "logger-readings.png": View("wall", "section.card:has-text('Readings against the model')"),
    "bridge-design.png": View("deck", "[data-chart='forecast:bending']", width=700),
    "bridge-no-go.png": View("deck", "section.card >> nth=0"),
    "embankment-outputs.png": View("embankment", "section.card:has(h2:text-is('Predictions'))", width=1000),
    "alert-link.png": View("floodwall", "body", width=390),
    "alert-history.png": View("floodwall", "[data-chart='history:sliding']"),
}


def draw(browser, dashboard, name):
    view = VIEWS[name]
    page, errors, _ = open_page(browser, view.width)
    page.set_default_timeout(1000 * PATIENCE)
    page.goto(f"{dashboard}/assets/{view.asset}")
    page.locator("[data-chart]").first.wait_for()  # the first result
    for chart in page.locator("[data-chart]").all():
        chart.locator(".main-svg").first.wait_for()
    target = page if view.selector == "body" else page.locator(view.selector)  # `body`: the first screenful
    target.screenshot(path=TUTORIALS / name)
    page.close()
    if errors:
        raise RuntimeError(f"the dashboard reported {errors}")


def redo(browser, page):
    outputs = []
    with TemporaryDirectory() as folder, Terminals(Path(folder)) as terminals:
        for step in read_steps(page):
            if isinstance(step, Picture):
                draw(browser, terminals.dashboard, step.name)
                continue
            printed = terminals.take(step)
            if shown := getattr(step, "shown", None):
                outputs.append((shown.span, printed))
    text = page.read_text(encoding="utf-8")
    for (start, end), printed in reversed(outputs):
        text = text[:start] + printed + text[end:]
    page.write_text(text, encoding="utf-8")


def main(names):
    with chromium() as browser:
        for page in [TUTORIALS / f"{name}.md" for name in names] or sorted(TUTORIALS.glob("*.md")):
            redo(browser, page)
            print(f"redrew {page.name}")


if __name__ == "__main__":
    main(sys.argv[1:])
