"""Commands that start, stop, list and delete sweeps."""

from typing import Annotated

import typer

from somsweep import specs
from somsweep.cli.connecting import Target
from somsweep.cli.options import Format, SweepArgument, chosen, option
from somsweep.cli.output import note, print_rows
from somsweep.cli.registry import command
from somsweep.cli.reports import print_answer, print_status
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
        source = specs.on_table(client._connection, spec, dataset) if dataset else spec
        if dry_run:
            scope = {} if shard is None else {"shard": shard}
            content = client._prepared(source)
            preview = client._connection.json("POST", "/dry-run", content=content, params=scope)
            print_rows(list(preview), [preview], format)
        elif shard is not None:
            _run_shard(Shard(client._connection, client._prepared(source), shard), shard, format)
        else:
            _see_through(target, client.submit(source), detach, format)


@command(computes=True)
def resume(
    target: Target, format: Format, sweep: SweepArgument, detach: DetachOption = False
) -> None:
    """Compute the runs that a cancelled, interrupted or failed sweep lacks."""
    _check_detach(target, detach)
    with target.connect() as client:
        _see_through(target, client.sweep(sweep).resume(), detach, format)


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
        found = client.sweep(sweep)
        row = {"id": found.id, "name": found.name, "runs_deleted": found.delete()}
    print_rows(list(row), [row], format)


@command()
def examples(
    format: Format, name: Annotated[str | None, typer.Argument(help="An example to print.")] = None
) -> None:
    """List the example specs, or print one to start from."""
    texts = {name: path.read_text(encoding="utf-8") for name, path in specs.examples().items()}
    if name is None:
        rows = [
            {"name": n, "question": text.splitlines()[0].lstrip("# ")} for n, text in texts.items()
        ]
        print_rows(["name", "question"], rows, format)
    else:
        print(chosen(texts, name, "example"), end="")


def _check_detach(target: Target, detach: bool) -> None:
    if detach and not target.is_remote:
        raise SomsweepError("--detach needs --url: without a service, work ends with this command")


def _see_through(target: Target, sweep: Sweep, detach: bool, format: Format) -> None:
    if detach:
        print_status([sweep], format)
    else:
        wait_for(sweep)
        print_answer(sweep, target, format)


def _run_shard(part: Shard, shard: str, format: Format) -> None:
    """A part of the runs has no answer worth printing."""
    wait_for(part)
    row = {"id": part.id, "name": part.name, "shard": shard, "runs": part.runs_done}
    print_rows(list(row), [row], format)
    note("To join the shards and read the answer, `import` their stores and `show` the sweep")


def wait_for(sweep: Sweep) -> None:
    """Returns only if it is done. Ctrl-C cancels it."""
    try:
        sweep.wait()
    except KeyboardInterrupt:
        note(f"Stopped. {_kept(sweep.cancel())}")
        raise
    except SweepFailed as error:
        again = "the same command" if isinstance(sweep, Shard) else f"`somsweep resume {sweep.id}`"
        raise SomsweepError(f"{error}\nTo try again: {again}") from None
    if sweep.state == "cancelled":
        raise SomsweepError(f"Sweep {sweep.id} was cancelled. {_kept(sweep)}")


def _kept(sweep: Sweep) -> str:
    return (
        f"{sweep.runs_done:,} of {sweep.runs_total:,} runs are stored; "
        "the same command goes on from there"
    )
