"""Whose turn it is on each worker, and which long turns to cut short."""

import time
from collections import Counter
from dataclasses import replace

from somsweep_service.scheduling.assignments import Assignment, Assignments
from somsweep_service.scheduling.job import Job
from somsweep_service.scheduling.reruns import Reruns
from somsweep_service.scheduling.turns import Turns
from somsweep_workers.messages import SHORT_TURN, Batch

RERUNS = -1
"""All reruns together get the share of one job, under this number."""

_REBALANCE_SECONDS = 0.1
_RECALLS_AT_ONCE = 16


class Dispatcher:
    """Shares the workers' time evenly among the jobs."""

    def __init__(self, assignments: Assignments, turns: Turns, reruns: Reruns) -> None:
        self._assignments = assignments
        self._turns = turns
        self._reruns = reruns
        self._rebalance_at = 0.0

    def dispatch(self, jobs: dict[int, Job], live: frozenset[int]) -> None:
        """Give each idle worker a batch, and recall the turns that should end early.

        `live` holds the numbers of the jobs that may compute. The others only get to take their
        last checkpoints.
        """
        workers = self._assignments.workers
        known = frozenset(jobs) | self._reruns.numbers()
        idle = [worker for worker, assignment in workers.items() if not assignment.batch]
        offering = set(live)  # The jobs that may still have runs to hand out.
        if self._reruns.waiting():
            offering.add(RERUNS)
        batches = dict[int, Batch]()
        for position, worker in enumerate(idle):
            assignment = workers[worker]
            to_hand_back = assignment.paused.keys() - (() if assignment.leaving else live)
            if to_hand_back:
                self._assignments.send(
                    worker, self._turns.hand_back(jobs[min(to_hand_back)], known)
                )
            elif assignment.leaving:
                self._assignments.dismiss(worker)
                self._reruns.lose(worker, "Its node has left the cluster")
            elif not (offering or assignment.paused or assignment.holds_leftovers):
                continue  # A large pool has many of these while a sweep ends.
            else:
                batch = self._next_batch(worker, jobs, offering, known, len(idle) - position)
                if batch:
                    batches[worker] = batch
        if batches:
            self._send(batches)
        if len(live) < len(jobs):
            ended = [
                worker
                for worker, assignment in workers.items()
                if _is_in_long_turn(assignment, jobs.keys() - live)
            ]
            self._assignments.recall(ended, "hand_back")
        if time.monotonic() >= self._rebalance_at:
            self._rebalance_at = time.monotonic() + _REBALANCE_SECONDS
            self._rebalance([jobs[number] for number in live])

    def _send(self, batches: dict[int, Batch]) -> None:
        """Send the batches, sharing the cores of a node's idle workers among its busy ones."""
        workers = self._assignments.workers
        idle = Counter(
            assignment.node
            for number, assignment in workers.items()
            if not (assignment.batch or number in batches)
        )
        present = Counter(
            assignment.node for assignment in workers.values() if assignment.node in idle
        )
        for worker, batch in batches.items():
            node = workers[worker].node
            spare = idle[node]
            if spare:
                batch = replace(batch, threads=present[node] // (present[node] - spare))
            self._assignments.send(worker, batch)

    def _next_batch(
        self,
        worker: int,
        jobs: dict[int, Job],
        offering: set[int],
        known: frozenset[int],
        idle: int,
    ) -> Batch | None:
        """Return a batch of the job that this worker has served least.

        Jobs that turn out to have none are removed from `offering`.
        """
        workers = self._assignments.workers
        assignment = workers[worker]
        full_turn = self._turns.longest(len(workers))
        for number in assignment.least_served(offering | assignment.paused.keys(), full_turn):
            if number == RERUNS:
                batch = self._reruns.next_for(worker, known)
            else:
                batch = self._turns.next(jobs[number], assignment, known, len(workers), idle)
                if not batch:
                    offering.discard(number)
            if batch:
                return batch
        if assignment.holds_leftovers:
            assignment.holds_leftovers = False
            return Batch.empty(frozenset(jobs) | self._reruns.numbers())
        return None

    def _rebalance(self, live: list[Job]) -> None:
        """Fit the pool's size to the work, and recall long turns that keep others waiting."""
        workers = self._assignments.workers
        reruns = self._reruns.waiting()
        busy = sum(bool(assignment.batch) for assignment in workers.values())
        self._assignments.want(busy + len(reruns) + sum(job.workers_wanted() for job in live))
        for worker in self._assignments.surplus():
            self._assignments.dismiss(worker)
            self._reruns.lose(worker, "It was given back to the cluster")

        numbers = {job.number for job in live}
        in_long_turns = [
            worker
            for worker, assignment in workers.items()
            if _is_in_long_turn(assignment, numbers) and not assignment.recalled
        ]
        in_long_turns.sort(key=lambda worker: workers[worker].since)
        if busy < len(workers):
            # Idle workers have found nothing, so others should share the runs they have not begun.
            with_new_tasks = []
            for worker in in_long_turns:
                batch = workers[worker].batch
                if batch and batch.tasks:
                    with_new_tasks.append(worker)
            chosen = with_new_tasks[: len(workers) - busy]
        else:
            starved = {job.number for job in live if job.is_starved()}
            if starved:
                chosen = [
                    worker
                    for worker in in_long_turns
                    if _is_in_long_turn(workers[worker], numbers - starved)
                ]
            else:
                chosen = in_long_turns[: reruns.count(None)]
        asked_for = [worker for worker in in_long_turns if worker in reruns]
        self._assignments.recall(asked_for + chosen[:_RECALLS_AT_ONCE], "pause")


def _is_in_long_turn(assignment: Assignment, jobs: set[int]) -> bool:
    """Tell whether a worker is in a turn of one of these jobs that is worth cutting short."""
    return bool(
        assignment.batch and assignment.batch.job in jobs and assignment.batch.seconds > SHORT_TURN
    )
