"""Many runs through a concurrent.futures executor: local processes, or MPI ranks."""

from __future__ import annotations

import multiprocessing
import os
import signal
import threading
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import (
    FIRST_COMPLETED,
    BrokenExecutor,
    Executor,
    Future,
    ProcessPoolExecutor,
    wait,
)
from contextlib import contextmanager
from dataclasses import dataclass
from multiprocessing.connection import wait as wait_for_handle
from typing import TYPE_CHECKING

from chargetool import setbacks
from chargetool.batch.folder import BatchFolder, Stamps
from chargetool.errors import MissingExtraError, OptionError, explain, import_extra
from chargetool.readers.parsing.files import observing
from chargetool.reports.delimited import flat_row
from chargetool.reports.document import to_dict

if TYPE_CHECKING:
    from chargetool.model.result import Result

_QUEUED_PER_WORKER = 4
_LAUNCHER_SIZES = ("OMPI_COMM_WORLD_SIZE", "PMI_SIZE", "SLURM_STEP_NUM_TASKS")


@dataclass(frozen=True)
class Outcome:
    run: str
    state: str  # "computed", "skipped" or "failed"
    messages: tuple[str, ...] = ()  # the warnings, or the cause of a failure
    passed: bool = True
    columns: tuple[str, ...] = ()  # of the summary


@dataclass(frozen=True)
class Job:
    """What a worker does with a run. Its parts must be picklable."""

    compute: Callable[[str], Result]
    request: Callable[[str], object]  # all that decides a result besides the files' contents
    folder: BatchFolder

    def __call__(self, run: str) -> Outcome:
        state = "skipped"
        try:
            document = self.folder.current(run, self.request(run))
            if document is None:
                state, stamps = "computed", Stamps(self.folder.path)
                with observing(stamps.add), setbacks.recording() as hindered_by:
                    document = to_dict(self.compute(run))
                self.folder.store(run, self.request(run), stamps, hindered_by, document)
        except Exception as error:
            return self.failure(run, explain(error))
        passed = all(check["passed"] for check in document["checks"])
        columns = tuple(flat_row(document["atoms"][0]))
        return Outcome(run, state, tuple(document["warnings"]), passed, columns)

    def failure(self, run: str, cause: str) -> Outcome:
        """An earlier result stays: the cause may be a slip in this call."""
        if self.folder.holds(run):
            cause += " Its earlier result is kept."
        return Outcome(run, "failed", (cause,))


Pool = Callable[[], Executor]  # gives a working executor, a new one after a worker has died


def outcomes(job: Job, runs: Sequence[str], pool: Pool, workers: int) -> Iterator[Outcome]:
    """One outcome for each run, as they finish. Only a few runs are in flight at a time.

    A dead worker takes all of those down. They are then tried one by one, to find its run.
    """
    waiting, suspects = deque(runs), deque[str]()
    flying: dict[Future[Outcome], str] = {}
    executor, alone = pool(), False
    while waiting or suspects or flying:
        if not flying:
            alone = bool(suspects)
        queue, room = (suspects, 1) if alone else (waiting, _QUEUED_PER_WORKER * workers)
        try:
            while queue and len(flying) < room:
                flying[executor.submit(job, queue[0])] = queue[0]
                queue.popleft()
            for future in wait(flying, return_when=FIRST_COMPLETED).done:
                yield future.result()
                del flying[future]
        except BrokenExecutor:
            if alone and flying:
                (run,) = flying.values()
                cause = "its worker process died, perhaps killed for lack of memory"
                yield job.failure(run, f"{run}: {cause}. Try fewer --jobs.")
            else:
                suspects += flying.values()
            flying.clear()
            executor = pool()


def _start_worker() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the parent answers Ctrl-C

    def follow_parent() -> None:
        parent = multiprocessing.parent_process()
        assert parent is not None
        wait_for_handle([parent.sentinel])
        os._exit(1)

    threading.Thread(target=follow_parent, daemon=True).start()


@contextmanager
def local_pool(workers: int) -> Iterator[tuple[Pool, int] | None]:
    """Workers are spawned, so their BLAS starts with the threads that the environment gives."""
    executors: list[Executor] = []

    def pool() -> Executor:
        while executors:
            executors.pop().shutdown()
        context = multiprocessing.get_context("spawn")
        executors.append(ProcessPoolExecutor(workers, context, _start_worker))
        return executors[0]

    try:
        yield pool, workers
    except BaseException:
        for child in multiprocessing.active_children():
            child.kill()
        raise
    finally:
        for executor in executors:
            executor.shutdown(cancel_futures=True)


@contextmanager
def mpi_pool() -> Iterator[tuple[Pool, int] | None]:
    """Rank 0 gets the pool. The other ranks work for it, and get None when it is done."""
    try:
        world = import_extra("mpi4py.MPI", "mpi", "--mpi").COMM_WORLD
    except RuntimeError as error:
        raise MissingExtraError("mpi4py finds no MPI library", "Install or load one.") from error
    if world.size == 1 and any(os.environ.get(name, "1") != "1" for name in _LAUNCHER_SIZES):
        raise OptionError(
            "the launcher started several tasks, but MPI sees one",
            "Use the mpirun, or the srun --mpi= type, of the library that mpi4py loads.",
        )
    futures = import_extra("mpi4py.futures", "mpi", "--mpi")
    with futures.MPICommExecutor(world, root=0) as executor:
        yield None if executor is None else (lambda: executor, max(world.size - 1, 1))
