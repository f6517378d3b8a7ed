"""Runs a job for each scan, here or on a Dask cluster. One failure does not stop the rest."""

import argparse
import os
import threading
import warnings
from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError
from pathlib import Path
from typing import Any, TypeAlias

from clce._arguments import Progress
from clce._formats.geometry_toml import PRESETS
from clce.cli._console import USER_ERRORS, describe, say
from clce.cli._inputs import FILE_OPTIONS
from clce.io._reports import part_of

Outcome: TypeAlias = dict[str, Any]
Job: TypeAlias = Callable[[str, argparse.Namespace, Progress], Outcome]
"""It calls ``progress`` once more before it writes, which lets a cancelled run stop it."""

# A job uses all of its worker's threads, and the list of caught warnings is one for the process.
_ONE_JOB_AT_A_TIME = threading.Lock()


def run_here(
    job: Job, args: argparse.Namespace, progress: Progress
) -> Iterator[tuple[str, Outcome]]:
    for index, scan in enumerate(args.scans):
        part = part_of(progress, index / len(args.scans), (index + 1) / len(args.scans))
        yield scan, _attempt(job, scan, args, part)


def run_on_cluster(
    job: Job, args: argparse.Namespace, progress: Progress
) -> Iterator[tuple[str, Outcome]]:
    """Workers read and write the files themselves. Dask reruns the job of a worker that dies."""
    try:
        import distributed
    except ImportError:
        raise ImportError('--scheduler needs Dask: pip install "dask[distributed]"') from None

    dask: Any = distributed
    remote = _with_absolute_paths(args)
    try:
        client = dask.Client(args.scheduler, set_as_default=False)
    except (OSError, ValueError) as error:
        raise OSError(f"cannot reach a Dask scheduler at {args.scheduler}: {error}") from None
    with client:
        if not client.nthreads():
            say("waiting for workers to join the scheduler")

        def submit(scan: str) -> Any:
            return client.submit(_on_worker, job, _absolute(scan), remote, pure=False)

        def outcomes() -> Iterator[tuple[str, Outcome]]:
            # When a worker dies, Dask also fails every scan that was queued there.
            scans, suspects = {submit(scan): scan for scan in args.scans}, []
            for future in dask.as_completed(scans, loop=client.loop):
                if future.status == "error" and isinstance(future.exception(), dask.KilledWorker):
                    suspects.append(scans[future])
                else:
                    yield scans[future], _outcome(future)
            # One at a time, so that only the scan that kills its worker fails.
            for scan in suspects:
                yield scan, _outcome(submit(scan))

        for done, outcome in enumerate(outcomes(), 1):
            progress(done, len(args.scans))
            yield outcome


def _outcome(future: Any) -> Outcome:
    from distributed import KilledWorker

    try:
        return dict(future.result())
    except KilledWorker:
        cause = "every worker that ran it died, perhaps for lack of memory"
    except Exception as error:
        cause = describe(error)
    return {"status": "failed", "error": cause, "warnings": []}


def _with_absolute_paths(args: argparse.Namespace) -> argparse.Namespace:
    """Workers have working folders of their own."""
    values = vars(args) | {"scans": []}
    for name in ("output", *FILE_OPTIONS):
        value = values[name]
        if isinstance(value, str) and not value.startswith(":"):
            words = {"geometry": PRESETS, "flat": ("auto",)}.get(name, ())
            is_word = value in words and not Path(value).is_file()
            values[name] = value if is_word else _absolute(value)
    return argparse.Namespace(**values)


def _absolute(path: str) -> str:
    """`Path` would drop a closing slash, which marks a folder."""
    return os.path.join(Path.cwd(), path)  # noqa: PTH118


def _on_worker(job: Job, scan: str, args: argparse.Namespace) -> Outcome:
    from distributed import get_worker

    worker = get_worker()
    task = worker.state.tasks[worker.get_current_task()]

    def stop_if_cancelled(*_: int) -> None:
        """Dask cannot interrupt a running task. It only marks it, when its client has gone."""
        if task.state == "cancelled":
            raise CancelledError

    options = argparse.Namespace(**vars(args) | {"threads": args.threads or worker.state.nthreads})
    with _ONE_JOB_AT_A_TIME:
        stop_if_cancelled()
        return _attempt(job, scan, options, stop_if_cancelled)


def _attempt(job: Job, scan: str, args: argparse.Namespace, progress: Progress) -> Outcome:
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("default", UserWarning)
        try:
            outcome = job(scan, args, progress)
        except USER_ERRORS as error:
            outcome = {"status": "failed", "error": describe(error)}
    return outcome | {"warnings": [str(warning.message) for warning in caught]}
