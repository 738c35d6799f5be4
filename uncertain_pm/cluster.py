"""Run independent tasks on a Dask cluster, in order."""

import pickle
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any

from uncertain_pm.errors import ModelError, need, shown
from uncertain_pm.version import __version__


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


def run(job: Callable[[Any], Any], tasks: Sequence[Any], client: Any) -> Iterator[Any]:
    """Yield `job(task)` for each task in turn. Dask does again whatever a lost worker held."""
    if not hasattr(client, "submit"):
        raise ModelError(f"client must be a dask.distributed.Client, but is {shown(client)}.")
    import cloudpickle
    from distributed import KilledWorker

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
                yield queue.popleft().result()
        while queue:
            yield queue.popleft().result()
    except (KilledWorker, ImportError) as error:
        raise ModelError(f"the cluster's workers could not do the work: {error}") from error
    finally:
        client.cancel([shared, *queue])
