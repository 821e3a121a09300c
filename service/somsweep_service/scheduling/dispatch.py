"""Whose turn it is on each worker, and which long turns to cut short."""

import time
from collections import Counter
from dataclasses import replace

from somsweep_service.scheduling.assignments import Assignment, Assignments
from somsweep_service.scheduling.job import Job
from somsweep_service.scheduling.reruns import Loans
from somsweep_service.scheduling.turns import Turns
from somsweep_workers.messages import SHORT_TURN, Batch

LOANS = -1
"""All loans together get the share of one job, under this number."""

_REVIEW_SECONDS = 0.1
_RECALLS_AT_ONCE = 16


class Dispatcher:
    def __init__(self, assignments: Assignments, turns: Turns, loans: Loans) -> None:
        self._assignments, self._turns, self._loans = assignments, turns, loans
        self._review_at = 0.0

    def dispatch(self, jobs: dict[int, Job], live: frozenset[int]) -> None:
        """Jobs that are not live only get to take their last checkpoints."""
        workers, known = self._assignments.workers, frozenset(jobs) | self._loans.numbers()
        idle = [worker for worker, held in workers.items() if not held.batch]
        offering, batches = {*live, *[LOANS] * bool(self._loans.waiting())}, dict[int, Batch]()
        for position, worker in enumerate(idle):
            held = workers[worker]
            if parting := held.paused.keys() - (() if held.leaving else live):
                self._assignments.send(worker, self._turns.parting(jobs[min(parting)], known))
            elif held.leaving:
                self._assignments.dismiss(worker)
                self._loans.lose(worker, "Its node has left the cluster")
            elif not (offering or held.paused or held.holds_leftovers):
                continue  # A large pool has many of these while a sweep ends.
            elif batch := self._next(worker, jobs, offering, known, len(idle) - position):
                batches[worker] = batch
        if batches:
            self._send(batches)
        if len(live) < len(jobs):
            ended = [w for w, held in workers.items() if _is_long(held, jobs.keys() - live)]
            self._assignments.recall(ended, "part")
        if time.monotonic() >= self._review_at:
            self._review_at = time.monotonic() + _REVIEW_SECONDS
            self._review([jobs[number] for number in live])

    def _send(self, batches: dict[int, Batch]) -> None:
        """The busy workers of a node share the cores of its idle ones."""
        workers = self._assignments.workers
        idle = Counter(w.node for n, w in workers.items() if not (w.batch or n in batches))
        present = Counter(held.node for held in workers.values() if held.node in idle)
        for worker, batch in batches.items():
            if spare := idle[node := workers[worker].node]:
                batch = replace(batch, threads=present[node] // (present[node] - spare))
            self._assignments.send(worker, batch)

    def _next(
        self,
        worker: int,
        jobs: dict[int, Job],
        offering: set[int],
        known: frozenset[int],
        idle: int,
    ) -> Batch | None:
        """A batch of the job that this worker has served least. Drops those that have none."""
        workers = self._assignments.workers
        held, full_turn = workers[worker], self._turns.longest(len(workers))
        for number in held.least_served(offering | held.paused.keys(), full_turn):
            if number == LOANS:
                batch = self._loans.next_for(worker, known)
            elif not (batch := self._turns.next(jobs[number], held, known, len(workers), idle)):
                offering.discard(number)
            if batch:
                return batch
        if held.holds_leftovers:
            held.holds_leftovers = False
            return Batch.empty(frozenset(jobs) | self._loans.numbers())
        return None

    def _review(self, live: list[Job]) -> None:
        workers, loans = self._assignments.workers, self._loans.waiting()
        busy = sum(bool(held.batch) for held in workers.values())
        self._assignments.want(busy + len(loans) + sum(job.workers_wanted() for job in live))
        for worker in self._assignments.surplus():
            self._assignments.dismiss(worker)
            self._loans.lose(worker, "It was given back to the cluster")

        numbers = {job.number for job in live}
        long = [w for w, held in workers.items() if _is_long(held, numbers) and not held.recalled]
        long.sort(key=lambda worker: workers[worker].since)
        if busy < len(workers):
            # Idle workers have found nothing, so others should share the runs they have not begun.
            rich = [w for w in long if (batch := workers[w].batch) and batch.tasks]
            chosen = rich[: len(workers) - busy]
        elif starved := {job.number for job in live if job.is_starved()}:
            chosen = [w for w in long if _is_long(workers[w], numbers - starved)]
        else:
            chosen = long[: loans.count(None)]
        asked_for = [worker for worker in long if worker in loans]
        self._assignments.recall(asked_for + chosen[:_RECALLS_AT_ONCE], "pause")


def _is_long(held: Assignment, jobs: set[int]) -> bool:
    return bool(held.batch and held.batch.job in jobs and held.batch.seconds > SHORT_TURN)
