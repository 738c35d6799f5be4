"""Run independent tasks on threads, in order, with a progress bar when they take long."""

import os
import time
from collections import deque
from collections.abc import Callable, Generator, Iterable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager
from typing import Any, TypeVar

import numpy as np

from uncertain_pm import cluster, fields, limits

Task = TypeVar("Task")
Outcome = TypeVar("Outcome")

QUIET_SECONDS = 2.0


def worker_count(workers: int | None) -> int:
    """The number of threads to use: one for each available core, unless told otherwise."""
    if workers is not None:
        return fields.whole(workers, "workers", 1, limits.WORKERS)
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def run(
    job: Callable[[Task], Outcome],
    tasks: Sequence[Task],
    workers: int | None,
    title: str = "",
    client: Any = None,
) -> Generator[Outcome, None, None]:
    """Yield `job(task)` for each task in turn. With a `title`, long runs show a progress bar."""
    # Freeing one large block teaches glibc to keep freed memory. Otherwise it hands back every
    # task's arrays, and the page faults take longer than the work.
    np.empty(30_000_000, np.uint8)
    threads = min(worker_count(workers), len(tasks))
    if client is not None:
        outcomes = cluster.run(job, tasks, client)
    else:
        outcomes = _threaded(job, tasks, threads) if threads > 1 else (job(task) for task in tasks)
    yield from _with_progress(outcomes, len(tasks), title) if title else outcomes


def _threaded(
    job: Callable[[Task], Outcome], tasks: Sequence[Task], threads: int
) -> Iterator[Outcome]:
    # A pool for each call survives a fork; a short queue keeps memory flat.
    pool = ThreadPoolExecutor(threads)
    queue: deque[Future[Outcome]] = deque()
    try:
        for task in tasks:
            queue.append(pool.submit(job, task))
            if len(queue) > 2 * threads:
                yield queue.popleft().result()
        while queue:
            yield queue.popleft().result()
    finally:
        pool.shutdown(cancel_futures=True)


def _with_progress(outcomes: Iterable[Outcome], total: int, title: str) -> Iterator[Outcome]:
    from rich.console import Console
    from rich.progress import Progress

    started, bar = time.monotonic(), None
    try:
        for done, outcome in enumerate(outcomes, 1):
            if bar is None and done < total and time.monotonic() - started > QUIET_SECONDS:
                bar = Progress(console=Console(stderr=True), redirect_stdout=False)
                bar.add_task(title, total=total, completed=done)
                bar.start()
            if bar is not None:
                bar.update(bar.task_ids[0], completed=done)
            yield outcome
    finally:
        if bar is not None:
            bar.stop()


@contextmanager
def waiting(title: str) -> Iterator[None]:
    """Show that a long step with no parts to count is under way."""
    from rich.console import Console
    from rich.progress import Progress, SpinnerColumn, TextColumn, TimeElapsedColumn

    columns = SpinnerColumn(), TextColumn("{task.description}", markup=False), TimeElapsedColumn()
    with Progress(*columns, console=Console(stderr=True), redirect_stdout=False) as bar:
        bar.add_task(title, total=None)
        yield
