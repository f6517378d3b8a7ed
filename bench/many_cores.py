"""A bound on the speed-up with many threads, from tasks that are timed on one.

Each call is cut into tasks as for 64 threads. A loop then lasts as long as its tasks do when each
goes to the next free thread, and what lies outside all loops is serial. Finer tasks add work, so
the result is set against a plain call on one thread. Memory bandwidth and the cost of waking
threads are left out, so a real machine gains less.
"""

import argparse
import heapq
import timeit
from collections.abc import Callable
from functools import partial
from typing import TypeAlias

import numpy as np

import clce
import subjects
from clce import _core
from subjects import GRID, LATTICE

Task: TypeAlias = tuple[float, list[tuple[int, list["Task"]]]]
"""Its seconds, and for each of its loops the most workers and the tasks."""


def duration(task: Task, threads: int) -> float:
    """Tasks of a loop that has fewer than `threads` share the rest evenly, for their own loops."""
    seconds, loops = task
    for workers, tasks in loops:
        workers = min(workers, threads)
        ends = [0.0] * workers
        for one in tasks:
            heapq.heapreplace(ends, ends[0] + duration(one, threads // workers))
        seconds += max(ends) - sum(one[0] for one in tasks)
    return seconds


def shortest(runs: list[Task]) -> Task:
    """Each piece at its best of several runs, since one delayed task would hold up its loop."""
    serial = min(duration_outside_loops(run) for run in runs)
    loops = [
        (
            same[0][0],
            [shortest(list(tasks)) for tasks in zip(*(loop[1] for loop in same), strict=True)],
        )
        for same in zip(*(run[1] for run in runs), strict=True)
    ]
    return serial + sum(one[0] for _, tasks in loops for one in tasks), loops


def duration_outside_loops(task: Task) -> float:
    return task[0] - sum(one[0] for _, tasks in task[1] for one in tasks)


def bound(call: Callable[..., object], stack: np.ndarray, threads: int) -> tuple[str, str, str]:
    """Seconds on one thread, the least on `threads`, and their ratio."""
    some = stack[:16]  # On one thread, time is in proportion to the slices from there on.
    records, plain = [], []
    for _ in range(5 if len(stack) < 4 else 1):
        plain.append(
            timeit.timeit(partial(call, some, threads=1), number=1) * len(stack) / len(some)
        )
        records.append(_core.record_tasks(partial(call, stack, threads=threads)))
    record = shortest(records) if len(records) > 1 else records[0]
    least = duration(record, threads)
    # On a busy machine the plain call may be the slower one, which must not raise the bound.
    alone = min(*plain, record[0])
    return f"{alone:.3g}", f"{least:.3g}", f"{alone / least:.0f}"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--threads", type=int, default=64)
    parser.add_argument("--slices", type=int, nargs="+", default=[1, 128])
    parser.add_argument("--methods", nargs="+", default=["completion", "iterative"])
    args = parser.parse_args()
    geometry = LATTICE.with_views(291)
    image = clce.phantoms.chest().image(GRID)
    scan = clce.simulate(image, geometry, GRID, photons=1e6, seed=0)
    subjects.print_header(
        "method", "slices", "one thread, s", f"{args.threads} at best, s", "bound"
    )
    for method in args.methods:
        call = partial(clce.reconstruct, geometry=geometry, grid=GRID, method=method)
        for slices in args.slices:
            subjects.print_row(
                method, slices, *bound(call, np.stack([scan] * slices), args.threads)
            )


if __name__ == "__main__":
    main()
