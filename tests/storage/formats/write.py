"""Writes a store to keep as a fixture. Run it with a release's own code: `write.py DIR`.

Beside the store it saves what that release answered, which every later one must answer too.
"""

import json
import sys
from pathlib import Path

import numpy as np

import somsweep

CHAINS = {"model": "ordering", "grid": {"units": [5, 12]}, "params": {"max_steps": 1500}}
PRECISION = {"metric": "ordering_time", "relative_error": 0.08, "max_replicates": 500}
MAP = {"model": "som", "replicates": 2}
SPECS = {
    "chains": CHAINS | {"replicates": 10},
    "overlap": CHAINS | {"grid": {"units": [5, 6]}, "replicates": 25},
    "precise": {"model": "ordering", "grid": {"units": [4, 7]}, "precision": PRECISION, "seed": 3},
    "series": {"model": "convergence", "params": {"steps": 500}, "replicates": 3},
    "map": MAP | {"params": {"dataset": "table", "rows": 2, "cols": 2, "steps": 200}},
}


def answers(client):
    found = {}
    for sweep in client.sweeps():
        facts = ("id", "state", "runs_total", "runs_done", "runs_reused", "created_at", "spec")
        found[sweep.name] = {name: getattr(sweep, name) for name in facts}
        found[sweep.name]["runs"] = sweep.runs().to_pylist()
    return found


if __name__ == "__main__":
    folder = Path(sys.argv[1])
    with somsweep.local(folder, workers=1) as client:
        table = {"a": [1, 2, np.nan, 4, 5, 6], "b": [3, 1, np.nan, 5, 9, 2]}
        client.upload(table, "table")
        for name, spec in SPECS.items():
            client.submit(spec | {"name": name}).wait()
        client.upload({"x": [1, 2, 4, 5, 6], "y": [3, 1, 5, 9, 2]}, "same numbers")
        endless = {"units": 200, "radius": 0, "max_steps": 10**13}
        client.submit({"name": "endless", "model": "ordering", "params": endless}).cancel()
        folder.with_suffix(".json").write_text(json.dumps(answers(client)) + "\n")
    (folder / "writer.lock").unlink()
