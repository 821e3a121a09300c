"""Commands that make a map of a table, and place rows on it."""

import os
import shlex
import sys
from contextlib import ExitStack
from pathlib import Path
from typing import Annotated, TextIO

import typer

from somsweep import fitting
from somsweep._http.uploads import describe_upload
from somsweep.cli.commands.sweeps import wait_for
from somsweep.cli.connecting import Target
from somsweep.cli.hints import suggested, with_place
from somsweep.cli.options import ClustersOption, option
from somsweep.cli.output import note, wrapped
from somsweep.cli.reading import FILE_HELP, Reading
from somsweep.cli.registry import command
from somsweep.client import connection_of
from somsweep.errors import SomsweepError
from somsweep.files import replacing
from somsweep.map.loading import read_rows
from somsweep.map.map import Map, trained_of
from somsweep_storage.csv_writer import write_rows

_MOST_REMARKS = 10


@command(may_create=True, computes=True)
def fit(
    target: Target,
    reading: Reading,
    file: Annotated[Path, typer.Argument(help=f"{FILE_HELP}.")],
    label: Annotated[str | None, option("label", "The column of the rows' classes.")] = None,
    exclude: Annotated[list[str] | None, option("exclude", "A column to leave out.")] = None,
    column: Annotated[
        list[str] | None, option("column", "A feature; by default all numbers.")
    ] = None,
    output: Annotated[
        Path | None, option("output", "The map's file.", "-o", show_default="NAME.npz")
    ] = None,
    report: Annotated[
        Path | None, option("report", "The report's file.", show_default="the map's, as .html")
    ] = None,
    clusters: ClustersOption = None,
    spec: Annotated[
        Path | None, option("spec", "The maps to choose among.", show_default="suited to it")
    ] = None,
) -> None:
    """Choose and train a map of a table, and write it and its report."""
    from somsweep_service.planning.documents import as_yaml

    output = output or Path(f"{file.stem}.npz")
    report = report or output.parent / f"{output.stem}.html"
    _check_outputs([file, spec] if spec else [file], [output, report])
    with target.connect() as client:
        dataset = client.upload(
            file, label=label, exclude=exclude, columns=column, skip_identifiers=True, **reading
        )
        note(describe_upload(dataset))
        result = fitting.fit(connection_of(client), dataset, spec, clusters, wait_for)
        result.map.save(output)
        result.write_report(report)

    choice = result.map.origin["chosen_by"]
    print(f"\n{wrapped(choice['headline'])}\n\n{wrapped(result.map.describe())}")
    for warning in choice["warnings"]:
        note("\n" + wrapped(f"Warning: {with_place(warning, target)}", indent="  "))
    print("\n# To try other maps, change this spec and give its file with --spec.")
    print(as_yaml(choice["spec"]))
    note(wrapped(f"Wrote the map {output} and its report {report}."))
    note("To place rows on the map, to draw it, or to see the maps that were tried:")
    note(f"  {shlex.join(['somsweep', 'predict', str(output), str(file)])}")
    cluster_option = ["--clusters", clusters] if clusters else []
    note(f"  {suggested(target, 'plot', result.final.id, '--kind', 'map', *cluster_option)}")
    note(f"  {suggested(target, 'show', result.choosing.id)}")


@command()
def predict(
    reading: Reading,
    map_file: Annotated[Path, typer.Argument(metavar="MAP", help="A file that `fit` wrote.")],
    file: Annotated[Path, typer.Argument(help=f"{FILE_HELP}, or - for standard input.")],
    output: Annotated[
        Path | None, option("output", "A CSV file.", "-o", show_default="standard output")
    ] = None,
    clusters: ClustersOption = None,
    unusual: Annotated[
        bool, option("unusual", "Add the share of training rows that fit their unit better.")
    ] = False,
    fill: Annotated[
        bool, option("fill", "Add the features, with missing values filled in.")
    ] = False,
) -> None:
    """Print each row's unit, distance, cluster and class as CSV. This needs no store."""
    from somsweep.map.placing import filled_rows, predictions

    loaded = Map.load(map_file)
    if clusters:
        loaded = loaded.with_clusters(clusters)
    trained = trained_of(loaded)
    assumed: list[str] = []
    with ExitStack() as opened:
        out: TextIO = sys.stdout
        if output and output != Path("-"):
            _check_outputs([map_file, file], [output])
            path = opened.enter_context(replacing(output))
            out = opened.enter_context(path.open("w", encoding="utf-8"))
        source = Path("/dev/stdin") if file == Path("-") else file
        for batch, values in enumerate(read_rows(trained, source, reading, assumed)):
            table = predictions(trained, values)
            if not unusual:
                table = table.drop_columns(["unusual"])
            names = table.column_names
            columns = table.columns
            if fill:
                names += [f"{name}_1" if name in names else name for name in loaded.features]
                columns += filled_rows(trained, values).columns
            if batch == 0:
                write_rows(out, [names])
            write_rows(out, zip(*(column.to_pylist() for column in columns), strict=True))
    for remark in assumed[:_MOST_REMARKS]:
        note(wrapped(remark, indent="  "))
    if len(assumed) > _MOST_REMARKS:
        note(f"and {len(assumed) - _MOST_REMARKS:,} more remarks")


def _check_outputs(inputs: list[Path], outputs: list[Path]) -> None:
    """Refuse outputs that cannot be written or would replace an input, before minutes of work."""
    taken = {path.expanduser().resolve() for path in inputs}
    for path in outputs:
        resolved = path.expanduser().resolve()
        if resolved in taken:
            raise SomsweepError(f"{path} would be written over. Give another --output")
        if resolved.is_dir() or not os.access(resolved.parent, os.W_OK):
            cause = (
                "It is a directory" if resolved.is_dir() else "Its folder is missing or read-only"
            )
            raise SomsweepError(f"Cannot write {path}: {cause}")
        taken.add(resolved)
