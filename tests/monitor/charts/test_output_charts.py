from datetime import UTC, datetime, timedelta

from monitor.charts.marks import Mark
from monitor.charts.output_charts import OutputView, output_chart

START = datetime(2025, 1, 1, tzinfo=UTC)
STAGES = ["a", "b", "c"]


def day(number):
    return (START + timedelta(number)).isoformat()


def point(median, stage=None, forecast=(), unit="mm", **at):
    quantiles = {"q05": median - 1, "q50": median, "q95": median + 1}
    return quantiles | {"at": at, "stage": stage, "unit": unit, "forecast": forecast}


def mark(number, stage=None, timed=True, **conditions):
    return Mark("gauge", 5, "=", START + timedelta(number) if timed else None, stage, conditions, number)


def drawn(points, marks=(), following=(), staged=False, timed=True):
    """The type of the axis, and the traces by name. A point of `None` is a result without outputs."""
    results = [
        {"time": day(count) if timed else None, "n_readings": count}
        | ({"outputs": {"y": each}} if each else {})
        for count, each in enumerate(points, 1)
    ]
    chart = output_chart(OutputView("y", points[-1], results, following, staged, STAGES, START), marks)
    return chart["layout"]["xaxis"]["type"], {trace["name"]: trace for trace in chart["data"]}


def test_an_output_that_follows_the_date_runs_over_past_results_and_ahead():
    latest = point(3, days=3, forecast=[point(9, days=30)])
    kind, traces = drawn([None, point(2, days=2), latest], [mark(2)], ["days"])
    assert kind == "date"
    assert traces["As predicted then"]["x"] == [day(2), day(3)]
    assert traces["Predicted"]["x"] == [day(3), day(30)]
    assert traces["Predicted (90 %)"]["y"] == [2, 8, 10, 4, None]
    assert traces["Reading"]["x"] == [day(2)]


def test_over_a_condition_readings_under_other_conditions_are_told_apart():
    latest = point(3, load=1, heat=20, forecast=[point(9, load=4, heat=20)])
    kind, traces = drawn([latest], [mark(1, load=2, heat=20), mark(2, load=3, heat=5)])
    assert (kind, traces["Predicted"]["x"]) == ("linear", [1, 4])
    assert (traces["Reading"]["x"], traces["Under other conditions"]["x"]) == ([2], [3])


def test_over_stages_up_to_the_last():
    _, traces = drawn([point(1, "a"), point(2, "c"), point(3, "c")], [mark(1, "b")], staged=True)
    assert (traces["Predicted"]["x"], traces["Predicted"]["y"]) == ([0, 2], [1, 3])
    assert traces["Reading"]["x"] == [1]


def test_a_fixed_output_narrows_over_the_results_that_asked_the_same():
    points = [point(7, days=50), point(7, unit="m", days=99), point(1, days=99), point(2, days=99)]
    assert drawn(points)[1]["Predicted"]["x"] == [day(3), day(4)]
    assert drawn(points, timed=False)[1]["Predicted"]["x"] == [3, 4]


def test_results_are_not_joined_across_readings_under_a_moving_condition():
    points = [point(1, days=1, level=5), point(2, days=9, level=2)]
    modes = [
        drawn(points, [mark(number, level=number) for number in days], ["days", "level"])[1]["Predicted"][
            "mode"
        ]
        for days in ([1, 9], range(1, 10))
    ]
    assert modes == ["lines+markers", "markers"]
