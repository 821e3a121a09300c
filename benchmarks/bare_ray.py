"""Ray as it comes, and Ray Tune, in a session that keeps them from contacting anything."""

import os
import time
from pathlib import Path
from typing import Any

from somsweep_workers.cluster import Cluster
from somsweep_workers.ray import session


def ask(job: str, *arguments: Any) -> Any:
    """The result of one of this module's jobs, from a fresh process."""
    os.environ["PYTHONPATH"] = str(Path(__file__).parent)
    child = session.Session(Path(__file__).stem, Cluster(cpus=2))
    try:
        child.pipe.send((job, arguments))
        return child.pipe.recv()
    except EOFError:
        raise SystemExit(child.exit_reason()) from None
    finally:
        child.close()


def first_call() -> None:
    class Actor:
        def answer(self) -> None:
            pass

    ray.get(ray.remote(Actor).remote().answer.remote())


def tune_trials(rates: list[float]) -> tuple[float, float, list[int]]:
    """Trials per second, overall and once Tune's actors are warm, and the runs' steps."""
    from ray import tune

    from support.measuring import bare_steps

    def trial(point: dict[str, Any]) -> dict[str, float]:
        return {"steps": int(bare_steps(point, range(1))[0]), "end": time.time()}

    started = time.time()
    results = tune.Tuner(
        trial,
        param_space={"units": 5, "learning_rate": tune.grid_search(rates)},
        tune_config=tune.TuneConfig(reuse_actors=True),
        run_config=tune.RunConfig(storage_path=str(Path.home()), verbose=0),
    ).fit()
    ends = sorted(result.metrics["end"] for result in results)
    later = ends[len(ends) // 2 :]
    overall, warm = len(ends) / (ends[-1] - started), (len(later) - 1) / (later[-1] - later[0])
    return overall, warm, [each.metrics["steps"] for each in results]


if __name__ == "__main__":
    with session.entered() as (pipe, cluster):
        import ray

        ray.init(
            "local", num_cpus=cluster.cpus, include_dashboard=False, _temp_dir=str(Path.home())
        )
        job, arguments = pipe.recv()
        pipe.send(globals()[job](*arguments))
