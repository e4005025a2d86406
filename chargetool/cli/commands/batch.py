"""`chargetool batch`"""

from __future__ import annotations

import os
import sys
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

import chargetool
from chargetool.cli import console, options, typed
from chargetool.cli.call import Call, Compute, Settings
from chargetool.cli.main import FAILED, Suggesting, load_command
from chargetool.cli.method import CHECK_FAILED, examples
from chargetool.cli.options import option
from chargetool.cli.values import Parsed
from chargetool.errors import OptionError, without_effect
from chargetool.methods.table import METHODS
from chargetool.runtime import allowed_cpus, set_threads, thread_count, tracked

if TYPE_CHECKING:
    from chargetool.batch.folder import BatchFolder
    from chargetool.batch.pools import Job, Pool

_ALLOCATION = (
    "SLURM_CPUS_PER_TASK",
    "SLURM_CPUS_ON_NODE",
    "NSLOTS",
    "NCPUS",
    "PBS_NUM_PPN",
    "LSB_DJOB_NUMPROC",
)
_WARNINGS_SHOWN = 10
_NOT_CSV = (".json", ".tsv", ".xls", ".xlsx", ".ods", ".gz", ".parquet", ".h5")


def _shard(text: str) -> tuple[int, int]:
    index, count = map(int, text.split("/"))
    if not 0 <= index <= count > 0:
        raise ValueError("I must lie between 0 and N")
    return index, count


BATCH_OPTIONS: options.Options = [
    option("--out-dir", type=options.PATH, required=True, metavar="DIR", help="For the results."),
    option("--summary", type=options.PATH, help="A CSV file with a row for each atom of each run."),
    option("--from-list", type=options.PATH, help="Read the runs from this file, or - for stdin."),
    option(
        "--jobs",
        type=click.IntRange(1, 4096),
        metavar="N",
        help="Processes. Default: the CPUs of the allocation.",
    ),
    option(
        "--shard",
        type=Parsed("I/N", _shard),
        help="Take every N-th run, from the I-th. 0 is the same as N, so an array may count from "
        "either 0 or 1.",
    ),
    option("--mpi", is_flag=True, help="Spread the runs over the ranks of mpirun or srun."),
    options.energy_unit("hartree"),
    options.STRICT,
    options.QUIET,
    option(
        "--threads",
        type=click.IntRange(1, 4096),
        metavar="N",
        help="Threads of each process. Default: its share of the CPUs.",
    ),
]


@dataclass(frozen=True)
class _Task:
    """A method with its options, applied to one run after another."""

    compute: Compute
    settings: Settings
    typed_options: typed.Options
    folder: Path

    def _with_paths(self, run: str, change: Callable[[str], str]) -> Settings:
        def filled(value: Any) -> Any:
            if isinstance(value, dict):
                return {key: filled(item) for key, item in value.items()}
            if isinstance(value, tuple):
                return tuple(map(filled, value))
            own = run if os.path.isdir(run) else os.path.dirname(run) or "."
            return value and change(value.replace("{dir}", own))

        files = self.typed_options.file_settings
        return {k: filled(v) if k in files else v for k, v in self.settings.items()}

    def paths(self, run: str) -> list[str]:
        """The run, and the files that the options name for it."""
        return [run, *self.typed_options.named_paths(self._with_paths(run, str))]

    def result(self, run: str) -> chargetool.Result:
        inputs = () if self.settings.get("overlap") else (run,)
        return Call(inputs, self._with_paths(run, str), self.typed_options).result(self.compute)

    def request(self, run: str) -> object:
        from chargetool.batch.folder import relative

        settings = self._with_paths(run, partial(relative, folder=self.folder))
        # Typed with its default value, one of these can still add a warning to the result.
        typed_defaults = sorted({"order", "attraction", "shells"} & set(self.typed_options.given))
        return sorted(item for item in settings.items() if item[1] is not None), typed_defaults


def _run(
    method: str,
    runs: tuple[str, ...],
    out_dir: str,
    summary: str | None,
    from_list: str | None,
    jobs: int | None,
    shard: tuple[int, int] | None,
    mpi: bool,
    energy_unit: str,
    strict: bool,
    quiet: bool,
    threads: int | None,
    **settings: Any,
) -> None:
    if mpi and jobs:
        raise OptionError("with --mpi the launcher sets the processes", "Drop --jobs.")
    if settings.get("overlap") and not any("{dir}" in str(v) for v in settings.values()):
        raise OptionError("bare matrices would be the same for every run", "Write {dir}/S.npy.")
    typed_options = typed.Options.current()
    cpus = allowed_cpus(*_ALLOCATION)
    jobs = jobs or max(1, cpus // (threads or 1))
    own_threads = thread_count() if not mpi or "OMP_NUM_THREADS" in os.environ else 1
    set_threads(threads or (own_threads if mpi else max(1, min(own_threads, cpus // jobs))))
    from chargetool.batch import pools as batch
    from chargetool.batch.folder import BatchFolder
    from chargetool.gate import admit_summary

    with batch.mpi_pool() if mpi else batch.local_pool(jobs) as started:
        if started is None:
            return
        listed = [*runs, *_read_list(from_list)]
        if not listed:
            raise OptionError("no run was given", "Name some, or give --from-list.")
        folder = BatchFolder.create(out_dir, method)
        task = _Task(load_command(method).compute, settings, typed_options, folder.path)
        if summary and summary != "-":
            named = [path for run in listed for path in task.paths(run)]
            admit_summary(summary, [*named, from_list] if from_list else named)
        chosen = _distinct(listed, folder)
        if shard:
            chosen = chosen[(shard[0] - 1) % shard[1] :: shard[1]]
        warnings = _summary_warnings(summary, typed_options.given) + _folder_warnings(
            out_dir, listed
        )
        for warning in () if quiet else warnings:
            console.say("warning", warning)
        folder.remove_leftovers(chosen)
        tally = _Tally(quiet)
        tally.collect(batch.Job(task.result, task.request, folder), chosen, *started)

    if summary:
        succeeded = [run for run in chosen if run not in tally.failed]
        _write_summary(summary, folder, succeeded, list(tally.columns), energy_unit)
    tally.report()
    if tally.failed or (strict and tally.unchecked):
        sys.exit(FAILED if tally.failed else CHECK_FAILED)


def _summary_warnings(summary: str | None, given: dict[str, str]) -> list[str]:
    if summary == "":
        return [without_effect("summary", "the file's name is empty")]
    if not summary and "energy_unit" in given:
        return [without_effect("energy_unit", "it is for --summary, and JSON stays in hartree")]
    if summary and Path(summary).suffix.lower() in _NOT_CSV:
        return [f"{summary}: a summary is CSV, whatever its suffix."]
    return []


def _folder_warnings(out_dir: str, runs: list[str]) -> list[str]:
    """In `--out-dir */si.save` the first run has become the folder."""
    from chargetool.readers.detect import holds_run

    folder = Path(out_dir).resolve()
    if not holds_run(folder) or any(Path(run).resolve().is_relative_to(folder) for run in runs):
        return []
    return [f"{out_dir}: this --out-dir holds a calculation. Is a name missing before a glob?"]


def _read_list(source: str | None) -> list[str]:
    from chargetool.readers.parsing.files import open_binary, read_all
    from chargetool.readers.run_list import parse_run_list

    if source is None:
        return []
    if source == "-":
        return parse_run_list(sys.stdin.buffer.read())
    path = Path(source)
    if path.is_fifo():  # --from-list <(find ...)
        return parse_run_list(path.read_bytes())
    with open_binary(path) as stream:
        return parse_run_list(read_all(stream, path))


def _distinct(runs: list[str], folder: BatchFolder) -> list[str]:
    by_file: dict[str, str] = {}
    for run in runs:
        by_file.setdefault(folder.file_name(run), run)
    return list(by_file.values())


def _write_summary(
    path: str, folder: BatchFolder, runs: list[str], columns: list[str], energy_unit: str
) -> None:
    from chargetool.reports.delimited import write_rows
    from chargetool.reports.files import atomic_file

    if not runs and path != "-" and os.path.isfile(path):
        console.say("warning", f"{path}: no run gave a result, so this summary is left as it was.")
        return
    with console.standard_output() if path == "-" else atomic_file(path) as stream:
        write_rows(stream, [*columns, "checks_passed"], folder.summary_rows(runs, energy_unit))


class _Tally:
    def __init__(self, quiet: bool) -> None:
        self.quiet = quiet
        self.states: Counter[str] = Counter()
        self.failed: set[str] = set()
        self.unchecked = 0  # results with a failed check
        self.warned = 0
        self.columns = dict.fromkeys(("input", "index", "symbol"))

    def collect(self, job: Job, runs: list[str], pool: Pool, workers: int) -> None:
        from chargetool.batch.pools import outcomes

        layouts: set[tuple[str, ...]] = set()
        shown: set[str] = set()
        with console.progress(self.quiet):
            for outcome in tracked(outcomes(job, runs, pool, workers), "runs", len(runs)):
                self.states[outcome.state] += 1
                if outcome.state == "failed":
                    self.failed.add(outcome.run)
                    (cause,) = outcome.messages
                    named = cause.startswith(outcome.run)
                    console.say("error", cause if named else f"{outcome.run}: {cause}")
                    continue
                layouts.add(outcome.columns)
                self.unchecked += not outcome.passed
                self.warned += bool(outcome.messages)
                for warning in outcome.messages:
                    if not self.quiet and warning not in shown and len(shown) < _WARNINGS_SHOWN:
                        shown.add(warning)
                        console.say("warning", f"{outcome.run}: {warning}")
        # In an order that does not depend on which run finished first.
        for layout in sorted(layouts, key=lambda names: (-len(names), names)):
            self.columns |= dict.fromkeys(layout)

    def report(self) -> None:
        if self.quiet and not self.failed:
            return
        console.say(
            "batch",
            f"{self.states['computed']} computed, {self.states['skipped']} skipped as up to date, "
            f"{self.states['failed']} failed; {self.warned} results hold warnings, "
            f"{self.unchecked} a failed check",
        )


class _Methods(Suggesting):
    """A subcommand for each method, with that method's own options."""

    def list_commands(self, ctx: click.Context) -> list[str]:
        return [*METHODS, "compare"]

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name not in self.list_commands(ctx):
            return None
        runs = click.Argument(["runs"], nargs=-1, type=options.PATH, metavar="RUN...")
        return typed.Command(
            cmd_name,
            callback=partial(_run, cmd_name),
            params=[runs, *BATCH_OPTIONS, *load_command(cmd_name).method_options],
            help=f"`chargetool {cmd_name}` on each RUN.",
            epilog=examples(f"batch {cmd_name} runs/* --out-dir results --summary all.csv"),
        )


command = _Methods(
    "batch",
    subcommand_metavar="[METHOD] RUN... [OPTIONS] --out-dir DIR",
    help="""One method on many runs, in parallel and resumably.

    Without a METHOD, every charge scheme is run, as by `chargetool RUN`.

    Each RUN is a calculation of its own and gets one JSON file under --out-dir. A run whose result
    is up to date is skipped; one that fails is reported, and the rest go on. The method's own
    options apply to every run; in a path among them, {dir} stands for the run's folder.""",
    epilog=examples(
        "batch */si.save --out-dir q --summary q.csv",
        "batch voronoi */CHGCAR --out-dir q --summary q.csv",
        "batch esp --from-list runs.txt --out-dir q --shard 3/10",
        "batch voronoi */n.cube --spin-density '{dir}/s.cube' --out-dir q",
    ),
)
