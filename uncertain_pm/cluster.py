"""Run independent tasks on a Dask cluster, in order."""

import os
import pickle
import sys
import time
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any

from uncertain_pm.errors import ModelError, need, shown
from uncertain_pm.version import __version__

SECONDS_FOR_FIRST_WORKER = 60.0
_SECONDS_BETWEEN_LOOKS = 2.0


@contextmanager
def connected(address: str) -> Iterator[Any]:
    """A client of the scheduler at `address`."""
    need("distributed", "cluster")
    from distributed import Client

    try:
        client = Client(address, timeout=10, set_as_default=False)
    except (OSError, ValueError) as error:
        raise ModelError(f"no Dask scheduler answers at {shown(address)}: {error}") from None
    with client:
        yield client


def _unpack(packed: bytes, version: str) -> Any:
    if version != __version__:
        raise ModelError(
            f"a worker has uncertain-pm {__version__}, and this is {version}. Install the same on "
            "all."
        )
    return pickle.loads(packed)


def _call(job: Callable[[Any], Any], task: Any) -> Any:
    return job(task)


class _Watch:
    """Waits for results, which with no worker would never come."""

    def __init__(self, client: Any) -> None:
        self.client, self.started, self.said = client, time.monotonic(), False
        self.had_workers = bool(client.nthreads())
        given = os.environ.get("UNCERTAIN_PM_WORKER_WAIT") or SECONDS_FOR_FIRST_WORKER
        try:
            self.patience = float(given)
        except ValueError:
            raise ModelError(
                f"UNCERTAIN_PM_WORKER_WAIT must be a number of seconds, but is {shown(given)}."
            ) from None

    def result(self, future: Any) -> Any:
        while not future.done():
            try:
                future.exception(timeout=_SECONDS_BETWEEN_LOOKS)
            except TimeoutError:
                self._look()
        self.had_workers = True
        return future.result()

    def _look(self) -> None:
        if self.client.nthreads():
            self.had_workers, self.said = True, False
            return
        # Giving up would lose the work so far, or a place in a batch system's queue.
        expected = self.had_workers or getattr(getattr(self.client, "cluster", None), "plan", None)
        if not expected and time.monotonic() - self.started >= self.patience:
            raise ModelError(
                f"the cluster has no workers, and none joined in {self.patience:g} seconds. Start "
                f"some with: dask worker {self.client.scheduler.address}. If they are in a queue, "
                "set UNCERTAIN_PM_WORKER_WAIT to the seconds to wait."
            )
        if not self.said:
            print("The cluster has no workers. Waiting for one to join.", file=sys.stderr)
            self.said = True


def run(job: Callable[[Any], Any], tasks: Sequence[Any], client: Any) -> Iterator[Any]:
    """Yield `job(task)` for each task in turn. Dask does again whatever a lost worker held."""
    if not hasattr(client, "submit"):
        raise ModelError(f"client must be a dask.distributed.Client, but is {shown(client)}.")
    import cloudpickle
    from distributed import KilledWorker

    watch = _Watch(client)
    # The job is a task's result rather than scattered data, so that it can be made again.
    shared = client.submit(_unpack, cloudpickle.dumps(job), __version__, pure=False)
    queue: deque[Any] = deque()
    width = 0
    try:
        for number, task in enumerate(tasks):
            if number % 16 == 0:  # workers may join at any time
                width = 4 * sum(client.nthreads().values()) + 4
            queue.append(client.submit(_call, shared, task, pure=False))
            while len(queue) > width:
                yield watch.result(queue[0])
                queue.popleft()
        while queue:
            yield watch.result(queue[0])
            queue.popleft()
    except (KilledWorker, ImportError) as error:
        raise ModelError(f"the cluster's workers could not do the work: {error}") from error
    finally:
        client.cancel([shared, *queue])
