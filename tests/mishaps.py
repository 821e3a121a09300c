"""A real service under a random mix of work and mishaps, beside a model of what it must hold.

The model is simple: a run that a sweep has once shown stays there, once and unchanged, until
that sweep is deleted.
"""

import json
import random
import shutil
import subprocess
import sys
import threading
import time
from collections import Counter
from contextlib import suppress
from functools import cache
from itertools import product

import somsweep
from simulating import outputs_of
from synthetic import runs_in_files

# Like a notebook, it owns the store and also copies it.
OWNER = """
import shutil, sys, somsweep
from somsweep_storage.upkeep import merging
client = somsweep.local(sys.argv[1], workers=1)
print("ready", flush=True)
for line in sys.stdin:
    outcome = "done"
    if line == "merge\\n":
        usual, merging._FILES_PER_MERGE = merging._FILES_PER_MERGE, 2
        merging.merge_small_files(client._connection._server.service.store)
        merging._FILES_PER_MERGE = usual
    else:
        try:
            shutil.copytree(sys.argv[1], line.strip())
        except shutil.Error:
            outcome = "files vanished"
    print(outcome, flush=True)
"""
WEIGHTS = {
    "submit": 10,
    "wait": 5,
    "cancel": 2,
    "delete": 4,
    "merge": 2,
    "backup": 2,
    "import_backup": 2,
    "copy_directory": 2,
    "restore_catalog": 1,
    "kill": 1,
}
UNITS, CAPS, REPLICATES = [4, 5, 6, 8, 12, 24], [300, 5000, 10**7], [3, 20, 60, 400]
MOST_SWEEPS = 8


@cache
def true_times(units):
    return outputs_of("ordering", max(REPLICATES), units=units)["ordering_time"].tolist()


def stored_runs(client):
    """Each is there once, with the value that the bare kernel gives."""
    runs = client.sql("SELECT max_steps, units, replicate, ordering_time FROM ordering_runs")
    keys = set()
    for cap, units, replicate, time_taken in zip(*runs.to_pydict().values(), strict=True):
        truth = true_times(units)[replicate]
        assert time_taken == (truth if truth <= cap else None)
        keys.add((cap, units, replicate))
    assert len(keys) == len(runs)
    return keys


def assert_holds(client, promised):
    """Gives what each sweep holds now."""
    before, stored, after, held = client.sweeps(), stored_runs(client), client.sweeps(), {}
    for sweep, later in zip(before, after, strict=True):
        cap, sizes = sweep.spec["params"]["max_steps"], sweep.spec["grid"]["units"]
        held[sweep.id] = stored.intersection(product([cap], sizes, range(sweep.replicates)))
        assert sweep.runs_done <= len(held[sweep.id]) <= later.runs_done
        assert sweep.state != "done" or sweep.runs_done == sweep.runs_total
    for sweep_id, runs in promised.items():
        assert sweep_id in held, f"The sweep {sweep_id} is gone"
        assert runs <= held[sweep_id], f"The sweep {sweep_id} has lost runs"
    return held


class Mishaps:
    def __init__(self, folder, seed):
        self.folder, self.store, self.chance = folder, folder / "store", random.Random(seed)
        self.promised, self.backups, self.catalogs = {}, {}, []
        self.counts = Counter()
        self._start()

    def run(self, operations):
        """Every kind comes up in each round of draws, so that a short run has them all."""
        deck = []
        try:
            for _ in range(operations):
                deck = deck or self.chance.sample(
                    [*WEIGHTS], sum(WEIGHTS.values()), counts=WEIGHTS.values()
                )
                name = deck.pop()
                self.counts[name] += 1
                getattr(self, name)()
                self.promised = assert_holds(self.client, self.promised)
            self.wait()
        finally:
            self._kill_owner()
        self._assert_store_holds(self.store, self.promised)

    def submit(self):
        chance = self.chance
        while len(self.promised) >= MOST_SWEEPS:
            self.delete()
        spec = {"model": "ordering", "params": {"max_steps": chance.choice(CAPS)}}
        spec |= {
            "grid": {"units": chance.sample(UNITS, 2)},
            "replicates": chance.choice(REPLICATES),
        }
        self.promised[self.client.submit(spec).id] = set()

    def wait(self):
        if sweep := self._any_sweep():
            assert sweep.resume().wait(timeout=500, progress=False).state == "done"
            assert sweep.runs().num_rows == sweep.runs_total

    def cancel(self):
        self.submit()
        time.sleep(self.chance.random() / 10)
        self.client.sweeps()[0].cancel()

    def delete(self):
        if sweep := self._any_sweep():
            self.promised.pop(sweep.id)
            sweep.delete()
            assert sweep.id not in [each.id for each in self.client.sweeps()]

    def merge(self):
        self._tell_owner("merge")

    def backup(self):
        folder = self.folder / f"backup-{self.chance.randrange(3)}"
        if self.chance.random() < 0.5:
            shutil.rmtree(folder, ignore_errors=True)
            self.backups.pop(folder, None)
        chosen = self.chance.sample(sorted(self.promised), min(2, len(self.promised)))
        chosen = self.chance.choice([chosen, None]) or None
        transfer = self.client.backup(folder, chosen)
        assert (transfer["left_out"], transfer["runs_differing"]) == ([], 0)
        held = self.backups.setdefault(folder, {})
        for sweep_id in chosen or self.promised:
            held[sweep_id] = held.get(sweep_id, set()) | self.promised[sweep_id]
        self._assert_store_holds(folder, held, needs_repair=False)

    def import_backup(self):
        if not self.backups:
            self.backup()
        folder = self.chance.choice(sorted(self.backups))
        transfer = self.client.import_store(folder)
        assert (transfer["left_out"], transfer["runs_differing"]) == ([], 0)
        for sweep_id, runs in self.backups[folder].items():
            self.promised[sweep_id] = self.promised.get(sweep_id, set()) | runs

    def copy_directory(self):
        is_whole = self._tell_owner(copy := self.folder / "copy") == "done"
        self.client.sql("FROM sweeps")
        self.catalogs = [*self.catalogs[-3:], (copy / "catalog.sqlite").read_bytes()]
        self._assert_store_holds(copy, self.promised if is_whole else {})
        shutil.rmtree(copy)

    def restore_catalog(self):
        """An old catalog or none, with or without the log that the kill has left."""
        self._kill_owner()
        if self.chance.random() < 0.5:
            for path in self.store.glob("catalog.sqlite-*"):
                path.unlink()
        (catalog := self.store / "catalog.sqlite").unlink()
        if old := self.chance.choice([None, *self.catalogs, *self.catalogs]):
            catalog.write_bytes(old)
        self._start()
        self.client.repair()

    def kill(self):
        """In the middle of another operation."""
        action = self.chance.choice([self.submit, self.delete, self.import_backup, self.merge])
        if action == self.import_backup and not self.backups:
            self.backup()
        (killer := threading.Timer(self.chance.random() / 20, self.owner.kill)).start()
        with suppress(somsweep.ServiceUnreachable, BrokenPipeError):
            action()
        killer.join()
        self._kill_owner()
        self._start()

    def _any_sweep(self):
        return self.promised and self.client.sweep(self.chance.choice(list(self.promised)))

    def _assert_store_holds(self, folder, promised, needs_repair=True):
        with somsweep.local(folder) as client:
            assert not client.repair() or needs_repair
            assert_holds(client, promised)
            stored = client._connection.json("GET", "/status")["runs_stored"]
        assert len(runs_in_files(folder)) == stored

    def _start(self):
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
        self.owner = subprocess.Popen([sys.executable, "-c", OWNER, self.store], **pipes)
        assert self.owner.stdout.readline() == "ready\n"
        self.client = somsweep.Client(**json.loads((self.store / "service.json").read_text()))
        self.client._connection.patience = 0

    def _tell_owner(self, line):
        print(line, file=self.owner.stdin, flush=True)
        return self.owner.stdout.readline().strip()

    def _kill_owner(self):
        self.owner.kill()
        with suppress(BrokenPipeError):
            self.owner.communicate()
        self.client.close()
