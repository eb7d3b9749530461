"""`[outputs.NAME]`: quantities to predict."""

from monitor.assets.asset import Quantity
from monitor.assets.binding import ModelFile
from monitor.assets.document.table import Table
from monitor.assets.sections.at import read_conditions, read_forecast
from monitor.assets.sections.declarations import check_topic_level


def read_outputs(document: Table, model: ModelFile) -> dict[str, Quantity]:
    outputs = document.table("outputs")
    for name in outputs:
        check_topic_level(name, outputs)
    return {name: _read_output(name, outputs.table(name), model) for name in outputs}


def _read_output(name: str, output: Table, model: ModelFile) -> Quantity:
    output.allow_only("function", "output", "at", "forecast", "unit")
    source = model.output(output, name, margin=False)
    return Quantity(
        name=name,
        source=source,
        at=read_conditions(output, "at", source.function, model.declared),
        forecast=read_forecast(output, source.function, model.declared),
        unit=output.text("unit") if "unit" in output else None,
    )
