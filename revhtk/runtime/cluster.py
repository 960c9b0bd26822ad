"""Tasks on a Dask cluster, whose workers have revhtk installed and see the same files."""

import contextlib
import logging
import os
import pickle
import re
import threading
import time
import uuid
import warnings
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import CancelledError
from typing import Any, TypeVar

from revhtk import __version__
from revhtk.errors import RevhtkError, log
from revhtk.runtime.reports import Report, report_on

Shared = TypeVar("Shared")
Task = TypeVar("Task")
Result = TypeVar("Result")

CONNECT_SECONDS = 10.0
"""How long a scheduler may take to answer."""

_FILTER = re.compile(r"(?:REVHTK_)?H[A-Z]+FILTER")  # HTK's filters are kept in the environment
_TASKS_A_WORKER = 4
_RECOUNT_SECONDS = 2.0
_SAME_ENVIRONMENT = "start the scheduler and the workers from the environment of this command"

# A task changes the working folder and may change what it shares, so a worker runs one at a time.
_one_task = threading.Lock()
_unpacked: dict[str, Any] = {}


def run_on_cluster(
    function: Callable[[Shared, Task], Result], shared: Shared, tasks: Iterable[Task], address: str
) -> Iterator[Result]:
    """Yield ``function(shared, task)`` for each task, in order, from the scheduler at ``address``.

    Tasks run in this process's working folder, and their warnings and errors appear here. The
    scheduler gives the tasks of a worker that dies to another.
    """
    with _connection(address) as client:
        run = uuid.uuid4().hex
        filters = {key: value for key, value in os.environ.items() if _FILTER.fullmatch(key)}
        packed = pickle.dumps((function, shared, filters))
        # Scattered data would be lost with its worker; the result of a task is made again.
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Sending large graph")
            common = client.submit(bytes, packed, key=f"revhtk-{run}")
        waiting: deque[Any] = deque()
        workers, counted = len(client.nthreads()), time.monotonic()
        if not workers:
            log.info("%s has no workers yet; waiting for one", address)
        envoy, setting = _envoy(), (__version__, os.getcwd(), run)
        for task in tasks:
            waiting.append(client.submit(envoy, *setting, common, pickle.dumps(task), pure=False))
            if time.monotonic() > counted + _RECOUNT_SECONDS:  # a batch queue adds workers late
                workers, counted = len(client.nthreads()), time.monotonic()
            while len(waiting) >= _TASKS_A_WORKER * max(workers, 2):
                yield _result(waiting.popleft())
        while waiting:
            yield _result(waiting.popleft())


@contextlib.contextmanager
def _connection(address: str) -> Iterator[Any]:
    """A client, with Dask's failures turned into ours."""
    try:
        import distributed
    except ImportError:
        remedy = 'install the extra in revhtk\'s folder: pip install ".[cluster]"'
        raise RevhtkError("--cluster needs Dask", remedy=remedy) from None
    remedy = "give the address that the scheduler printed, as in tcp://HOST:8786"
    host, _, port = address.rpartition("://")[2].rpartition(":")
    if not host or not port.isdecimal():
        raise RevhtkError(f"{address!r} is not the address of a scheduler", remedy=remedy)
    logging.getLogger("distributed.client").setLevel(logging.CRITICAL)
    try:
        client = distributed.Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError, TypeError) as error:
        cause = f"no Dask scheduler answers at {address} ({str(error)[:120]})"
        raise RevhtkError(cause, remedy=remedy) from None
    closed = getattr(distributed.client, "ClosedClientError", CancelledError)  # older ones lack it
    try:
        yield client
    except distributed.KilledWorker:
        cause = "one task killed every worker that tried it"
        raise RevhtkError(cause, remedy="give the workers more memory") from None
    except (CancelledError, distributed.comm.CommClosedError, closed):
        cause = f"the connection to the scheduler at {address} was lost"
        raise RevhtkError(cause, remedy="start it again, and repeat the command") from None
    finally:
        with contextlib.suppress(OSError):
            client.close()


def _envoy() -> Callable[..., bytes | str]:
    """The function that Dask is given. Being local it travels whole, so it needs no revhtk."""

    def run_revhtk_task(version: str, *arguments: Any) -> bytes | str:
        import socket

        worker = f"a worker on {socket.gethostname()}"
        try:
            import revhtk

            if revhtk.__version__ != version:
                return f"{worker} has revhtk {revhtk.__version__}, not {version}"
            from revhtk.runtime.cluster import run_task

            return run_task(*arguments)
        except ImportError as error:
            return f"{worker} lacks revhtk or a part of it ({error})"

    return run_revhtk_task


def _result(future: Any) -> Any:
    import distributed

    try:
        answer = future.result()
    except (distributed.KilledWorker, CancelledError, distributed.comm.CommClosedError):
        raise
    except Exception as error:  # the tasks' own errors are in their reports
        cause = f"the cluster could not run a task ({error!s:.300})"
        raise RevhtkError(cause, remedy=_SAME_ENVIRONMENT) from None
    if isinstance(answer, str):
        raise RevhtkError(answer, remedy=_SAME_ENVIRONMENT)
    return pickle.loads(answer).deliver()


def run_task(folder: str, run: str, common: bytes, task: bytes) -> bytes:
    """On a worker: return the pickled report of one task."""
    with _one_task:
        try:
            report = report_on(_unpack_and_run, folder, run, common, task)
        except ImportError:
            raise
        except Exception as error:
            report = Report(None, error, [], {})
    return pickle.dumps(report)


def _unpack_and_run(folder: str, run: str, common: bytes, task: bytes) -> Any:
    if not os.path.isdir(folder):
        cause = "a worker cannot see this folder"
        raise RevhtkError(cause, path=folder, remedy="run from a file system that they share")
    with contextlib.chdir(folder):
        if run not in _unpacked:
            _unpacked.clear()
            _unpacked[run] = pickle.loads(common)
        function, shared, filters = _unpacked[run]
        os.environ.update(filters)
        try:
            return function(shared, pickle.loads(task))
        finally:
            for key in filters:
                del os.environ[key]
