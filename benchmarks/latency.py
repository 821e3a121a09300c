"""Small jobs: one-run points against Ray Tune and Optuna, and start-up against bare Ray."""

import itertools
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import optuna

import bare_ray
from support.measuring import bare_steps, best_of, print_table, require, timed, warm_service

RATES = [0.1 + number / 10_000 for number in range(2000)]
TUNE_TRIALS, OPTUNA_TRIALS = 200, 300
HEAVY = {"ray", "numba", "duckdb", "pyarrow", "numpy", "fastapi", "matplotlib"}


def with_optuna(rates: list[float]) -> list[float | None]:
    def objective(trial: optuna.Trial) -> int:
        trial.suggest_float("learning_rate", 0, 1)
        return int(bare_steps({"units": 5, "learning_rate": rates[trial.number]}, range(1))[0])

    optuna.logging.disable_default_handler()
    with tempfile.TemporaryDirectory() as folder:
        sampler = optuna.samplers.RandomSampler()
        study = optuna.create_study(storage=f"sqlite:///{folder}/study.db", sampler=sampler)
        study.optimize(objective, len(rates))
        return [trial.value for trial in study.trials]


def one_run_points() -> Iterator[list[str]]:
    with warm_service(2) as served:
        seconds, sweep = timed(
            served.run, {"params": {"units": 5}, "grid": {"learning_rate": RATES}}
        )
        steps, ours = sweep.runs()["steps"].to_pylist(), len(RATES) / seconds
    yield ["somsweep", f"{len(RATES):,}", f"{ours:,.0f}", "", ""]

    overall, warm, tuned = bare_ray.ask("tune_trials", RATES[:TUNE_TRIALS])
    require(tuned == steps[:TUNE_TRIALS], "Ray Tune's runs")
    for name, theirs in (("Ray Tune", overall), ("Ray Tune, once its actors are warm", warm)):
        yield [name, str(TUNE_TRIALS), f"{theirs:.1f}", f"{ours / theirs:.0f}", "100"]

    with_optuna(RATES[:2])
    seconds, values = timed(with_optuna, RATES[:OPTUNA_TRIALS])
    require(values == steps[:OPTUNA_TRIALS], "Optuna's runs")
    theirs = OPTUNA_TRIALS / seconds
    yield ["Optuna on SQLite", str(OPTUNA_TRIALS), f"{theirs:.1f}", f"{ours / theirs:.0f}", "1"]


def python(*arguments: str | Path) -> str:
    done = subprocess.run([sys.executable, *arguments], capture_output=True, text=True, check=True)
    return done.stderr


def start_up() -> Iterator[list[str]]:
    with tempfile.TemporaryDirectory() as folder:
        spec, stores = Path(folder, "spec.yaml"), (f"{folder}/{n}" for n in itertools.count())
        spec.write_text("{model: ordering, replicates: 20}")
        ours, bare = best_of(
            3,
            lambda: python("-m", "somsweep", "run", spec, "--store", next(stores)),
            partial(bare_ray.ask, "first_call"),
        )
    measured = f"{ours.seconds:.1f} s against {bare.seconds:.1f} s"
    yield ["`somsweep run` against `ray.init()` and one call", measured, "3 s more"]
    for name, arguments in {
        "somsweep --help": ("-m", "somsweep", "--help"),
        "import somsweep": ("-c", "import somsweep"),
    }.items():
        loaded = HEAVY.intersection(python("-X", "importtime", *arguments).split())
        (quickest,) = best_of(3, partial(python, *arguments))
        heavy = ", ".join(loaded) or "nothing heavy"
        yield [f"`{name}`", f"{quickest.seconds:.2f} s, {heavy}", "nothing heavy"]


if __name__ == "__main__":
    columns = ["Program", "Points", "Per second", "somsweep's speed-up", "Target"]
    print_table("One-run points", columns, one_run_points())
    print_table("Start-up", ["Command", "Measured", "Target"], start_up())
