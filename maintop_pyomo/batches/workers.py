"""A pool of workers on this machine."""

import os
import threading
from collections.abc import Callable
from concurrent.futures import Executor, Future, ThreadPoolExecutor
from typing import Any

import psutil

from ..worker import Worker, WorkerDied


class LocalProcesses(Executor):
    """A pool in which a crash fails one call only, and cancelling kills the calls under way."""

    def __init__(self, count: int) -> None:
        self._threads = ThreadPoolExecutor(count)
        self._workers: dict[int, Worker] = {}
        self._lock, self._cancelled = threading.Lock(), False
        shared = ("NUMBA_NUM_THREADS", "OPENBLAS_NUM_THREADS") if count > 1 else ()
        self._environment = dict.fromkeys(shared, str(max(cores() // count, 1)))

    def submit(self, fn: Callable[..., Any], /, *args: Any, **kwargs: Any) -> Future[Any]:
        return self._threads.submit(self._call, fn, args, kwargs)

    def shutdown(self, wait: bool = True, *, cancel_futures: bool = False) -> None:
        if cancel_futures:
            with self._lock:
                self._cancelled = True
                for worker in self._workers.values():
                    worker.kill()
        self._threads.shutdown(cancel_futures=cancel_futures)
        while self._workers:
            self._workers.popitem()[1].close()

    def _call(self, function: Callable[..., Any], args: Any, kwargs: Any) -> Any:
        thread = threading.get_ident()
        with self._lock:
            if self._cancelled:
                raise WorkerDied("the work was cancelled")
            if thread not in self._workers:
                self._workers[thread] = Worker(**self._environment)
        try:
            return self._workers[thread].call(function, *args, **kwargs)
        except WorkerDied:
            with self._lock:
                self._workers.pop(thread).close()
            raise


def cores() -> int:
    process = psutil.Process()
    return len(process.cpu_affinity()) if hasattr(process, "cpu_affinity") else os.cpu_count() or 1
