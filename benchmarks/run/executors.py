"""Where jobs run: here, in local processes, or on a Dask cluster."""

import multiprocessing
import os
import signal
import threading
import warnings
from collections.abc import Generator, Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, Executor, Future, ProcessPoolExecutor, wait
from contextlib import ExitStack, contextmanager, suppress
from itertools import islice

import cloudpickle

from setpoint_gym.benchmarks.results.store import Record
from setpoint_gym.benchmarks.run.jobs import Job, run_job
from setpoint_gym.checks import check_count, require

JOBS_IN_FLIGHT = 1000
Results = Generator[list[Record], None, None]


def run_jobs(jobs: Sequence[Job], workers: int = 1, executor: Executor | None = None) -> Results:
    """Yield each job's records as it finishes."""
    check_count("workers", workers)
    if executor is None and workers == 1:
        yield from map(run_job, jobs)
    elif executor is None:
        yield from _run_in_processes(list(jobs), min(workers, len(jobs))) if jobs else ()
    else:
        for job, outcome in _outcomes(executor, iter(jobs), JOBS_IN_FLIGHT):
            yield job.failed(outcome) if isinstance(outcome, BaseException) else outcome


def stop_if_imported_by_a_worker() -> None:
    """A new worker imports the user's script. If that asks for workers again, end quietly: the parent explains."""
    if getattr(multiprocessing.current_process(), "_inheriting", False):
        os._exit(1)


@contextmanager
def dask_executor(address: str) -> Iterator[Executor]:
    distributed = require("distributed", "cluster")
    try:
        client = distributed.Client(address, timeout=10, set_as_default=False)
    except (OSError, ValueError) as error:
        raise ConnectionError(f"cannot reach a Dask scheduler at {address}: {error}") from None
    with client:
        yield client.get_executor(pure=False)


def _run_in_processes(jobs: list[Job], workers: int, alone: bool = False) -> Results:
    """A process that dies takes its pool with it. The jobs that were running are then tried again, each alone."""
    waiting = iter(jobs)
    while True:
        suspects = []
        with process_pool(workers) as pool:
            for job, outcome in _outcomes(pool, waiting, workers + 1):
                if isinstance(outcome, BrokenExecutor) and not alone:
                    suspects.append(job)
                else:
                    yield job.failed(outcome) if isinstance(outcome, BaseException) else outcome
        if not suspects:
            return
        for job in suspects:
            yield from _run_in_processes([job], 1, alone=True)


def _outcomes(
    executor: Executor, waiting: Iterator[Job], limit: int
) -> Iterator[tuple[Job, list[Record] | BaseException]]:
    """Keep up to `limit` jobs submitted. A local pool that has broken is given no more."""
    running: dict[Future[list[Record]], Job] = {}
    broken = False
    try:
        while True:
            for job in islice(waiting, 0 if broken else limit - len(running)):
                try:
                    # cloudpickle also carries classes and functions that were defined in a notebook.
                    running[executor.submit(run_job, cloudpickle.dumps(job))] = job
                except BrokenExecutor as error:
                    yield job, error
            if not running:
                return
            for future in wait(running, return_when=FIRST_COMPLETED).done:
                failure = ConnectionError("the job was cancelled") if future.cancelled() else future.exception()
                broken |= isinstance(failure, BrokenExecutor) and limit != JOBS_IN_FLIGHT
                yield running.pop(future), failure or future.result()
    finally:
        for future in running:
            future.cancel()


@contextmanager
def process_pool(workers: int) -> Iterator[Executor]:
    before = set(multiprocessing.active_children())
    with ProcessPoolExecutor(workers, multiprocessing.get_context("spawn"), _start_worker) as pool:
        try:
            if isinstance(_start_all(pool, workers).exception(), BrokenExecutor):
                raise ChildProcessError(
                    "the worker processes could not start. Each one imports your script, so put its calls under "
                    '`if __name__ == "__main__":`, run it from a file, or leave out workers='
                )
            yield pool
        except BaseException:
            for process in set(multiprocessing.active_children()) - before:
                process.terminate()
            raise


def _start_all(pool: Executor, workers: int) -> Future[int]:
    """Start the processes together, and deaf to Ctrl-C, which would make them print tracebacks while they import."""
    with ExitStack() as restore:
        if threading.current_thread() is threading.main_thread() and signal.getsignal(signal.SIGINT) is not None:
            restore.callback(signal.signal, signal.SIGINT, signal.signal(signal.SIGINT, signal.SIG_IGN))
        first = pool.submit(int)
        with suppress(BrokenExecutor):
            for _ in range(workers - 1):
                pool.submit(int)
    return first


def _start_worker() -> None:
    """Leave Ctrl-C to the parent, and end with it even if it is killed."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    warnings.filterwarnings("ignore", category=UserWarning, module="setpoint_gym")  # the parent has given them

    def follow_parent() -> None:
        if parent := multiprocessing.parent_process():
            parent.join()
            os._exit(1)

    threading.Thread(target=follow_parent, daemon=True).start()
