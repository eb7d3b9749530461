import pytest

from relwatch import Tracker
from tests.harness.mast import write_mast

OUTPUT = """\
[outputs.top]
function = "sway"
unit = "<b>$m$"
at = { load = "latest" }
forecast = { load = [5, 9] }

[[alerts]]"""


def headings(figure):
    return [each.text[3:-4] for each in figure.layout.annotations if each.text.startswith("<b>")]


def test_a_plot_before_any_update_and_without_times(tmp_path):
    tracker = Tracker(write_mast(tmp_path, {"[[alerts]]": OUTPUT}), seed=1)
    assert headings(tracker.plot()) == ["toppling: so far"]
    tracker.update({"sensor": "sway", "value": 0.4, "load": 2})
    result = tracker.update({"sensor": "tilt", "value": 0.3})["toppling"]
    figure = tracker.plot()
    assert headings(figure) == ["toppling: so far", "top", "tilt: readings"]
    traces = {(trace.name, trace.xaxis): trace for trace in figure.data}
    assert (traces["β", "x"].x, traces["β", "x"].y[-1]) == ((1, 2), result.beta)
    assert traces["Predicted", "x2"].x == (2, 5, 9)
    assert (traces["Reading", "x2"].y, traces["Reading", "x3"].y) == ((0.4,), (0.3,))
    assert [shape.y0 for shape in figure.layout.shapes] == pytest.approx([2])
    assert figure.layout.yaxis3.title.text == "&lt;b&gt;&#36;m&#36;"


def test_a_plot_with_stages(tmp_path):
    edits = {"conditions": 'stages = ["a", "b", "c"]\nconditions', "[[alerts]]": "[outputs.rise]\n[[alerts]]"}
    model = "def rise(lean, stage):\n    return lean + 'abc'.index(stage)\n"
    tracker = Tracker(write_mast(tmp_path, edits, model), seed=1)
    for stage in "ab":
        tracker.update({"sensor": "tilt", "value": 0.3, "stage": stage})
    figure = tracker.plot()
    assert headings(figure) == ["toppling: so far", "toppling: forecast", "rise", "tilt: readings"]
    assert figure.layout.xaxis3.ticktext == ("a", "b", "c")
