"""Runs a job for each scan, here or on a Dask cluster. One failure does not stop the rest."""

import argparse
import threading
import warnings
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, TypeAlias

from clce._arguments import Progress
from clce.cli._console import USER_ERRORS, describe, say
from clce.io._geometry_file import PRESETS

Outcome: TypeAlias = dict[str, Any]
Job: TypeAlias = Callable[[str, argparse.Namespace, Progress | None], Outcome]

_STEPS_PER_SCAN = 1000
# A job uses all of its worker's threads, and the list of caught warnings is one for the process.
_ONE_JOB_AT_A_TIME = threading.Lock()


def run_here(
    job: Job, args: argparse.Namespace, progress: Progress
) -> Iterator[tuple[str, Outcome]]:
    for index, scan in enumerate(args.scans):

        def overall(done: int, total: int, index: int = index) -> None:
            share = index + done / max(total, 1)
            progress(round(share * _STEPS_PER_SCAN), len(args.scans) * _STEPS_PER_SCAN)

        yield scan, _attempt(job, scan, args, overall)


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
        scans = {
            client.submit(_on_worker, job, str(Path(scan).absolute()), remote, pure=False): scan
            for scan in args.scans
        }
        for done, future in enumerate(dask.as_completed(scans, loop=client.loop), 1):
            progress(done, len(scans))
            try:
                outcome = future.result()
            except Exception as error:  # Such as a scan that has killed several workers.
                outcome = {"status": "failed", "error": describe(error), "warnings": []}
            yield scans[future], outcome


def _with_absolute_paths(args: argparse.Namespace) -> argparse.Namespace:
    """Workers have working folders of their own."""
    values = vars(args) | {"scans": []}
    for name in ("output", "geometry", "flat", "dark", "patient_from"):
        value = values[name]
        if isinstance(value, str) and not value.startswith(":"):
            is_preset = name == "geometry" and value in PRESETS and not Path(value).is_file()
            values[name] = value if is_preset else str(Path(value).absolute())
    return argparse.Namespace(**values)


def _on_worker(job: Job, scan: str, args: argparse.Namespace) -> Outcome:
    from distributed import get_worker

    threads = args.threads or get_worker().state.nthreads
    with _ONE_JOB_AT_A_TIME:
        return _attempt(job, scan, argparse.Namespace(**vars(args) | {"threads": threads}), None)


def _attempt(job: Job, scan: str, args: argparse.Namespace, progress: Progress | None) -> Outcome:
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("default", UserWarning)
        try:
            outcome = job(scan, args, progress)
        except USER_ERRORS as error:
            outcome = {"status": "failed", "error": describe(error)}
    return outcome | {"warnings": [str(warning.message) for warning in caught]}
