"""The command that describes models."""

from typing import Annotated

import typer

from somsweep.cli.connecting import Target
from somsweep.cli.options import Format, look_up
from somsweep.cli.output import print_rows, wrapped
from somsweep.cli.registry import command
from somsweep.schemas import output_rows, parameter_rows


@command()
def models(
    target: Target,
    format: Format,
    name: Annotated[str | None, typer.Argument(help="A model to describe.")] = None,
) -> None:
    """List the models, or one model's parameters and outputs."""
    with target.connect(needs_store=False) as client:
        known = {model["name"]: model for model in client.models()}
    if name is None:
        print_rows(["name", "version", "description"], list(known.values()), format)
        return
    model = look_up(known, name, "model")
    parameters = parameter_rows(model)
    outputs = output_rows(model)
    if format is not Format.table:
        print_rows(list(parameters[0]), parameters, format)
        return
    print(wrapped(model["description"]))
    for row in parameters:
        row["description"] += f"\nValues: {row['values']}."
        if row["used when"]:
            row["description"] += f"\nUsed when {row['used when']}."
    print_rows(["name", "default", "description"], parameters, format, "Parameters")
    print_rows(list(outputs[0]), outputs, format, "Outputs")
