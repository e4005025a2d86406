"""Threads and progress, for the kernels. Importing this module does not import NumPy."""

from __future__ import annotations

import math
import os
import sys
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from contextvars import ContextVar
from functools import cache, lru_cache
from threading import Lock
from typing import TYPE_CHECKING, TypeVar

from chargetool.cgroups import cpu_quota

if TYPE_CHECKING:
    from threadpoolctl import ThreadpoolController

T = TypeVar("T")
R = TypeVar("R")

Listener = Callable[[str, float, float | None], None]  # label, done, total

_THREAD_VARIABLES = (
    "OMP_NUM_THREADS",
    "OPENBLAS_NUM_THREADS",
    "MKL_NUM_THREADS",
    "VECLIB_MAXIMUM_THREADS",
)
_quota = cache(cpu_quota)
_chosen_threads = 0
_listener: ContextVar[Listener | None] = ContextVar("listener", default=None)


def allowed_cpus(*variables: str) -> int:
    """The CPU affinity, lowered by a container's quota and by each variable that holds a count."""
    if hasattr(os, "sched_getaffinity"):
        count = len(os.sched_getaffinity(0))
    else:
        count = os.cpu_count() or 1
    count = math.ceil(min(count, _quota()))
    for name in variables:
        value = os.environ.get(name, "").partition(",")[0].strip()
        if value.isdecimal() and int(value) > 0:
            count = min(count, int(value))
    return count


def thread_count() -> int:
    return _chosen_threads or allowed_cpus("OMP_NUM_THREADS")


def set_threads(count: int) -> None:
    """Set the threads of our kernels, and of BLAS if NumPy has not been imported yet."""
    global _chosen_threads
    _chosen_threads = count
    os.environ.update(dict.fromkeys(_THREAD_VARIABLES, str(count)))


@contextmanager
def listening(listener: Listener | None) -> Iterator[None]:
    token = _listener.set(listener)
    try:
        yield
    finally:
        _listener.reset(token)


def report_progress(label: str, done: float, total: float | None) -> None:
    """Tell the listener how far a task is. Without a total, the label is a line of a log."""
    if listener := _listener.get():
        listener(label, done, total)


@contextmanager
def stage(name: str) -> Iterator[None]:
    """Put a name before the progress of one part of a longer job."""
    outer = _listener.get()
    report_progress(name, 0, 1)
    with listening(outer and (lambda label, done, total: outer(f"{name}: {label}", done, total))):
        yield


def tracked(items: Iterable[T], label: str, total: int) -> Iterator[T]:
    for done, item in enumerate(items, 1):
        yield item
        report_progress(label, done, total)


@cache  # later calls would clear the whole block
def keep_work_arrays() -> None:
    """Freeing one large block makes glibc keep smaller ones, and not fault each in anew."""
    bytes(2**25 - 2**16)


def return_freed_memory() -> None:
    """glibc keeps freed blocks for small arrays, and a large one would come on top of them."""
    import ctypes

    if sys.platform == "linux" and (trim := getattr(ctypes.CDLL(None), "malloc_trim", None)):
        trim(0)


def map_threads(function: Callable[[T], R], items: Sequence[T], label: str | None) -> Iterator[R]:
    """Results in the order of `items`, so that sums do not depend on the number of threads."""
    keep_work_arrays()
    threads = min(thread_count(), len(items))
    results = map(function, items) if threads <= 1 else _map_pool(function, items, threads)
    return results if label is None else tracked(results, label, len(items))


@lru_cache(maxsize=1)
def _blas_libraries(modules: int) -> ThreadpoolController:
    """Those that are loaded. The search takes milliseconds, so it is cached.

    Only an import can add one, so the key of the cache is the number of `modules` imported.
    """
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController().select(user_api="blas")


class _BlasOnOneThread:
    """While our threads run, those of BLAS would only fight them.

    The setting belongs to the process, and pools may overlap and end in any order. So the first
    to start sets it, and the last to end restores it.
    """

    def __init__(self) -> None:
        self._lock, self._pools = Lock(), 0
        self._restore = ExitStack()

    def __enter__(self) -> None:
        with self._lock:
            if not self._pools:
                self._restore.enter_context(_blas_libraries(len(sys.modules)).limit(limits=1))
            self._pools += 1

    def __exit__(self, *_: object) -> None:
        with self._lock:
            self._pools -= 1
            if not self._pools:
                self._restore.close()


_blas_on_one_thread = _BlasOnOneThread()


def _map_pool(function: Callable[[T], R], items: Sequence[T], threads: int) -> Iterator[R]:
    from concurrent.futures import Future, ThreadPoolExecutor

    # A short queue bounds the memory of finished results, and the wait after Ctrl-C.
    pool = ThreadPoolExecutor(threads)
    queue: deque[Future[R]] = deque()
    with _blas_on_one_thread:
        try:
            for item in items:
                queue.append(pool.submit(function, item))
                if len(queue) > 3 * threads:
                    yield queue.popleft().result()
            while queue:
                yield queue.popleft().result()
        finally:
            pool.shutdown(cancel_futures=True)
