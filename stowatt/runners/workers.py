"""Where tasks run: in this process, on local processes, or on a Dask cluster."""

import logging
import os
import signal
import threading
import time
from collections import Counter, deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, Executor, Future, wait
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from typing import Any

from stowatt.errors import InputError, NoSolutionError, missing_extra
from stowatt.version import __version__

log = logging.getLogger(__name__)

THREAD_VARIABLES = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "NUMBA_NUM_THREADS")
CONNECT_SECONDS = 10


@dataclass(frozen=True, eq=False)
class Task:
    work: Callable[[], Any]
    """Runs on a worker, so it must pickle."""
    then: Callable[[Any], list["Task"]]
    """Runs here with the work's result, and returns the tasks that can now start."""
    known: Any = None
    """The result, if an earlier run has it already."""


@dataclass(frozen=True, eq=False)
class Group:
    """Tasks that succeed or fail together, such as one case's."""

    start: Callable[[], list[Task]]
    finish: Callable[[], None]
    fail: Callable[[Exception], None]
    """May raise, to stop all the work."""


@dataclass(frozen=True)
class Workers:
    executor: Executor | None = None
    count: int = 1

    def complete(self, groups: Iterable[Group]) -> None:
        """Run every group's tasks. A group starts only when a worker would be idle, so few are held at a time."""
        waiting = iter(groups)
        ready: deque[tuple[Group, Task]] = deque()
        running: dict[Future[Any], tuple[Group, Task]] = {}
        unfinished: Counter[Group] = Counter()

        def advance(group: Group, more_tasks: Callable[[], list[Task]]) -> None:
            if group not in unfinished:  # another of its tasks has failed
                return
            try:
                tasks = more_tasks()
                # Going on with what has begun keeps a worker's compiled models in use.
                ready.extendleft((group, task) for task in reversed(tasks))
                unfinished[group] += len(tasks) - 1
                if not unfinished[group]:
                    group.finish()
                    del unfinished[group]
            except BrokenExecutor:
                raise NoSolutionError(
                    "a worker process died, most likely for want of memory. Go on with --resume and fewer --jobs."
                ) from None
            except Exception as error:
                del unfinished[group]
                group.fail(error)

        # One task more than there are workers, so that none waits while a result is being stored.
        while True:
            while len(running) <= self.count:
                if ready:
                    group, task = ready.popleft()
                    if task.known is not None or self.executor is None:
                        advance(group, partial(_run_here, task))
                    elif group in unfinished:
                        running[self.executor.submit(task.work)] = group, task
                elif (new := next(waiting, None)) is not None:
                    unfinished[new] = 1
                    advance(new, new.start)
                else:
                    break
            if not running:
                return
            for future in wait(running, return_when=FIRST_COMPLETED).done:
                group, task = running.pop(future)
                advance(group, partial(_take_result, task, future))


def _run_here(task: Task) -> list[Task]:
    return task.then(task.work() if task.known is None else task.known)


def _take_result(task: Task, future: Future[Any]) -> list[Task]:
    return task.then(future.result())


@contextmanager
def open_workers(jobs: int = 1, scheduler: str | None = None) -> Iterator[Workers]:
    """Provide `jobs` local processes (0 or -1: one for each core), or the workers of a Dask scheduler."""
    if jobs < -1:
        raise InputError(f"--jobs must be a number of processes, or 0 for one on each core, not {jobs}.")
    if scheduler is not None:
        if jobs != 1:
            raise InputError("--jobs and --scheduler contradict each other. Give one of them.")
        with _cluster(scheduler) as workers:
            yield workers
    elif jobs == 1:
        yield Workers()
    else:
        from joblib import cpu_count
        from joblib.externals.loky import ProcessPoolExecutor

        count = min(jobs, cpu_count()) if jobs > 0 else cpu_count()
        executor = ProcessPoolExecutor(count, initializer=_start_worker, env=dict.fromkeys(THREAD_VARIABLES, "1"))
        try:
            yield Workers(executor, count)
        except BaseException:
            executor.shutdown(kill_workers=True)
            raise
        executor.shutdown()


def _start_worker() -> None:
    """Leave Ctrl-C to the parent, and end with the parent even if that is killed."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)

    def watch(parent: int) -> None:
        while os.getppid() == parent:
            time.sleep(0.5)
        os._exit(1)

    threading.Thread(target=watch, args=(os.getppid(),), daemon=True).start()


@contextmanager
def _cluster(address: str) -> Iterator[Workers]:
    try:
        from distributed import Client
    except ImportError:
        raise missing_extra("--scheduler", "cluster") from None
    try:
        client = Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError, TypeError) as error:
        raise InputError(f"cannot reach a Dask scheduler at {address}: {error}. Check the address.") from None
    with client:
        if not client.nthreads():
            log.warning("The scheduler at %s has no workers yet. Waiting for one.", address)
            client.wait_for_workers(1)
        try:
            found = set(client.run(_installed_version).values())
        except ImportError:
            found = {"none"}
        if found - {__version__}:
            raise InputError(f"the cluster's workers have stowatt {', '.join(found)}. Install {__version__} on each.")
        yield Workers(client.get_executor(pure=False), len(client.nthreads()))


def _installed_version() -> str:
    return __version__
