"""Commands that start, stop, list and delete sweeps."""

from typing import Annotated

import typer

from somsweep import specs
from somsweep._http import submitting
from somsweep.cli.connecting import Target
from somsweep.cli.options import Format, SweepArgument, look_up, option
from somsweep.cli.output import note, print_rows
from somsweep.cli.registry import command
from somsweep.cli.reports import print_answer, print_status
from somsweep.client import connection_of
from somsweep.errors import SomsweepError, SweepFailed
from somsweep.shard import Shard
from somsweep.sweep import Sweep

DetachOption = Annotated[
    bool, option("detach", "With --url: return at once, and leave it running.")
]


@command(may_create=True, computes=True)
def run(
    target: Target,
    format: Format,
    spec: Annotated[str, typer.Argument(help="A YAML or JSON file, or an example's name.")],
    dataset: Annotated[
        str | None, option("dataset", "A table to use in place of the spec's.")
    ] = None,
    dry_run: Annotated[bool, option("dry-run", "Only check the spec and count its runs.")] = False,
    detach: DetachOption = False,
    shard: Annotated[
        str | None, option("shard", "K/N: only part K of N, from 0, for `import` to join.")
    ] = None,
) -> None:
    """Run a sweep and print its answer. Runs that are already stored are reused."""
    _check_detach(target, detach)
    if shard is not None and target.is_remote:
        raise SomsweepError("--shard needs --store: a service would compute the whole sweep")
    with target.connect() as client:
        connection = connection_of(client)
        source = submitting.with_other_dataset(connection, spec, dataset) if dataset else spec
        if dry_run:
            counts = submitting.dry_run(connection, source, shard)
            print_rows(list(counts), [counts], format)
        elif shard is not None:
            part = Shard(connection, submitting.prepare_spec(connection, source), shard)
            _run_shard(part, shard, format)
        else:
            _wait_and_print(target, client.submit(source), detach, format)


@command(computes=True)
def resume(
    target: Target, format: Format, sweep: SweepArgument, detach: DetachOption = False
) -> None:
    """Compute the runs that a cancelled, interrupted or failed sweep lacks."""
    _check_detach(target, detach)
    with target.connect() as client:
        _wait_and_print(target, client.sweep(sweep).resume(), detach, format)


@command()
def cancel(target: Target, format: Format, sweep: SweepArgument) -> None:
    """Stop a sweep. Its finished runs are kept."""
    with target.connect() as client:
        print_status([client.sweep(sweep).cancel()], format)


@command("list")
def list_sweeps(target: Target, format: Format) -> None:
    """List the sweeps, the latest first."""
    with target.connect() as client:
        print_status(client.sweeps(), format)


@command()
def delete(target: Target, format: Format, sweep: SweepArgument) -> None:
    """Delete a sweep, and those of its runs that no other sweep plans."""
    with target.connect() as client:
        selected = client.sweep(sweep)
        row = {"id": selected.id, "name": selected.name, "runs_deleted": selected.delete()}
    print_rows(list(row), [row], format)


@command()
def examples(
    format: Format, name: Annotated[str | None, typer.Argument(help="An example to print.")] = None
) -> None:
    """List the example specs, or print one to start from."""
    texts = {name: path.read_text(encoding="utf-8") for name, path in specs.examples().items()}
    if name is None:
        rows = []
        for example, text in texts.items():
            # An example's first line is a comment with its question.
            rows.append({"name": example, "question": text.splitlines()[0].lstrip("# ")})
        print_rows(["name", "question"], rows, format)
    else:
        print(look_up(texts, name, "example"), end="")


def _check_detach(target: Target, detach: bool) -> None:
    if detach and not target.is_remote:
        raise SomsweepError("--detach needs --url: without a service, work ends with this command")


def _wait_and_print(target: Target, sweep: Sweep, detach: bool, format: Format) -> None:
    """Wait for a sweep and print its answer, or with `detach` print only its state."""
    if detach:
        print_status([sweep], format)
    else:
        wait_for(sweep)
        print_answer(sweep, target, format)


def _run_shard(part: Shard, shard: str, format: Format) -> None:
    """Wait for a shard and print its count of runs. Its answer would cover only a part."""
    wait_for(part)
    row = {"id": part.id, "name": part.name, "shard": shard, "runs": part.runs_done}
    print_rows(list(row), [row], format)
    note("To join the shards and read the answer, `import` their stores and `show` the sweep")


def wait_for(sweep: Sweep) -> None:
    """Wait until a sweep is done, and raise an error if it ends otherwise. Ctrl-C cancels it."""
    try:
        sweep.wait()
    except KeyboardInterrupt:
        note(f"Stopped. {_what_is_stored(sweep.cancel())}")
        raise
    except SweepFailed as error:
        again = "the same command" if isinstance(sweep, Shard) else f"`somsweep resume {sweep.id}`"
        raise SomsweepError(f"{error}\nTo try again: {again}") from None
    if sweep.state == "cancelled":
        raise SomsweepError(f"Sweep {sweep.id} was cancelled. {_what_is_stored(sweep)}")


def _what_is_stored(sweep: Sweep) -> str:
    return (
        f"{sweep.runs_done:,} of {sweep.runs_total:,} runs are stored; "
        "the same command goes on from there"
    )
