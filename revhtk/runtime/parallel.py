"""One way to run tasks: in this process, on local cores or on a cluster."""

import os
import signal
import sys
from collections.abc import Callable, Iterable, Iterator
from typing import Any, TypeVar

from revhtk.errors import RevhtkError
from revhtk.runtime.ordering import read_ahead
from revhtk.runtime.reports import Report, report_on

Shared = TypeVar("Shared")
Task = TypeVar("Task")
Result = TypeVar("Result")

_work: tuple[Callable[[Any, Any], Any], Any]


def run_tasks(
    function: Callable[[Shared, Task], Result],
    shared: Shared,
    tasks: Iterable[Task],
    *,
    jobs: int = 1,
    cluster: str | None = None,
) -> Iterator[Result]:
    """Yield ``function(shared, task)`` for each task, in order.

    ``function`` is a module-level function, and ``shared`` reaches each worker once. Only a few
    results wait in memory at a time. ``cluster`` is the address of a Dask scheduler.
    """
    if cluster is not None:
        from revhtk.runtime.cluster import run_on_cluster

        return run_on_cluster(function, shared, tasks, cluster)
    if jobs > 1:
        return _run_on_cores(function, shared, tasks, jobs)
    return (function(shared, task) for task in tasks)


def _run_on_cores(
    function: Callable[[Shared, Task], Result], shared: Shared, tasks: Iterable[Task], jobs: int
) -> Iterator[Result]:
    import multiprocessing
    from concurrent.futures import ProcessPoolExecutor
    from concurrent.futures.process import BrokenProcessPool

    # A forked worker inherits the models and the loaded kernels at no cost.
    context = multiprocessing.get_context("fork" if sys.platform == "linux" else "spawn")
    sys.stdout.flush()
    pool = ProcessPoolExecutor(jobs, context, _start_worker, (function, shared, os.getpid()))
    try:
        for future in read_ahead((pool.submit(_run_task, task) for task in tasks), 4 * jobs):
            yield future.result().deliver()
    except BrokenProcessPool:
        raise RevhtkError(
            "a worker process died, perhaps for lack of memory", remedy="try fewer --jobs"
        ) from None
    except BaseException:
        for worker in list(pool._processes.values()):
            worker.kill()
        raise
    finally:
        pool.shutdown(cancel_futures=True)


def _start_worker(function: Callable[[Any, Any], Any], shared: Any, parent: int) -> None:
    import threading
    import time

    def end_with_parent() -> None:
        while os.getppid() == parent:
            time.sleep(0.5)
        os._exit(1)

    global _work
    _work = function, shared
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the parent handles Ctrl-C
    signal.signal(signal.SIGTERM, signal.SIG_DFL)
    threading.Thread(target=end_with_parent, daemon=True).start()


def _run_task(task: Any) -> Report:
    function, shared = _work
    return report_on(function, shared, task)
