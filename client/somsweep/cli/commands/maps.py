"""Commands that make a map of a table, and place rows on it."""

import os
import shlex
import sys
from contextlib import ExitStack
from pathlib import Path
from typing import Annotated, Any, TextIO

import typer

from somsweep._http.uploads import remarks
from somsweep.cli.commands.sweeps import wait_for
from somsweep.cli.connecting import Target
from somsweep.cli.hints import suggested, with_place
from somsweep.cli.options import ClustersOption, option
from somsweep.cli.output import note, wrapped
from somsweep.cli.reading import FILE, Reading
from somsweep.cli.registry import command
from somsweep.errors import SomsweepError
from somsweep.files import replacing
from somsweep.map import fitting
from somsweep.map.map import Map
from somsweep_storage.csv_writer import write_rows

_MOST_REMARKS = 10


@command(may_create=True, computes=True)
def fit(
    target: Target,
    reading: Reading,
    file: Annotated[Path, typer.Argument(help=f"{FILE}.")],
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
    _check_outputs([file, *filter(None, [spec])], [output, report])
    with target.connect() as client:
        chosen: dict[str, Any] = {"label": label, "exclude": exclude, "columns": column}
        dataset = client.upload(file, skip_identifiers=True, **chosen, **reading)
        note(remarks(dataset))
        done = fitting.fit(client, dataset, spec, clusters, wait_for)
        done.map.save(output)
        done.write_report(report)

    why = done.map.origin["chosen_by"]
    print(f"\n{wrapped(why['headline'])}\n\n{wrapped(done.map.describe())}")
    for warning in why["warnings"]:
        note("\n" + wrapped(f"Warning: {with_place(warning, target)}", indent="  "))
    print("\n# To try other maps, change this spec and give its file with --spec.")
    print(as_yaml(why["spec"]))
    note(wrapped(f"Wrote the map {output} and its report {report}."))
    note("To place rows on the map, to draw it, or to see the maps that were tried:")
    note(f"  {shlex.join(['somsweep', 'predict', str(output), str(file)])}")
    counted = ["--clusters", clusters] * bool(clusters)
    note(f"  {suggested(target, 'plot', done.final.id, '--kind', 'map', *counted)}")
    note(f"  {suggested(target, 'show', done.choosing.id)}")


@command()
def predict(
    reading: Reading,
    map_file: Annotated[Path, typer.Argument(metavar="MAP", help="A file that `fit` wrote.")],
    file: Annotated[Path, typer.Argument(help=f"{FILE}, or - for standard input.")],
    output: Annotated[
        Path | None, option("output", "A CSV file.", "-o", show_default="standard output")
    ] = None,
    clusters: ClustersOption = None,
    unusual: Annotated[
        bool, option("unusual", "Add the share of training rows that fit their unit better.")
    ] = False,
    fill: Annotated[bool, option("fill", "Add the features, with gaps filled in.")] = False,
) -> None:
    """Print each row's unit, distance, cluster and class as CSV. This needs no store."""
    loaded, assumed = Map.load(map_file), list[str]()
    loaded = loaded.with_clusters(clusters) if clusters else loaded
    with ExitStack() as opened:
        out: TextIO = sys.stdout
        if output and output != Path("-"):
            _check_outputs([map_file, file], [output])
            path = opened.enter_context(replacing(output))
            out = opened.enter_context(path.open("w", encoding="utf-8"))
        source = Path("/dev/stdin") if file == Path("-") else file
        for number, values in enumerate(loaded._parts(source, reading, assumed)):
            table = loaded._predicted(values).drop_columns([] if unusual else ["unusual"])
            names, columns = table.column_names, table.columns
            if fill:
                names += [f"{name}_1" if name in names else name for name in loaded.features]
                columns += loaded._filled(values).columns
            write_rows(out, [] if number else [names])
            write_rows(out, zip(*(column.to_pylist() for column in columns), strict=True))
    more = [f"and {len(assumed) - _MOST_REMARKS:,} more remarks"] * (len(assumed) > _MOST_REMARKS)
    for remark in assumed[:_MOST_REMARKS] + more:
        note(wrapped(remark, indent="  "))


def _check_outputs(inputs: list[Path], outputs: list[Path]) -> None:
    """Before the work, which may take minutes."""
    taken = {path.expanduser().resolve() for path in inputs}
    for path in outputs:
        if (place := path.expanduser().resolve()) in taken:
            raise SomsweepError(f"{path} would be written over. Give another --output")
        if place.is_dir() or not os.access(place.parent, os.W_OK):
            cause = "It is a directory" if place.is_dir() else "Its folder is missing or read-only"
            raise SomsweepError(f"Cannot write {path}: {cause}")
        taken.add(place)
