"""A batch's folder: one JSON result for each run, which records what it was made from.

There is no shared index, so shards need no lock. Paths are kept relative to the folder, so that
it can move together with its runs.
"""

from __future__ import annotations

import hashlib
import json
import os
import re
import stat
from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from chargetool import setbacks
from chargetool.errors import OutputError
from chargetool.reports.delimited import flat_row
from chargetool.reports.document import Document, to_json
from chargetool.reports.files import PARTIAL_NAME, atomic_file
from chargetool.version import __version__

_HASHED_UP_TO = 2**23  # bytes; larger files go by size and time


def _digest(data: bytes) -> str:
    return hashlib.sha256(data).hexdigest()


def _stamp(path: Path) -> str:
    try:
        status = path.stat()
        if not os.access(path, os.R_OK):  # a change of rights leaves size and time as they are
            return "unreadable"
        if stat.S_ISDIR(status.st_mode):
            names = sorted(name for name in os.listdir(path) if not name.startswith("."))
            return _digest(os.fsencode("/".join(names)))
        if stat.S_ISREG(status.st_mode) and status.st_size <= _HASHED_UP_TO:
            return _digest(path.read_bytes())
    except OSError:
        return "absent"
    return f"{status.st_size} bytes at {status.st_mtime_ns}"


def relative(path: str | Path, folder: Path) -> str:
    """Links among the folders are resolved. A linked file keeps its place, and its companions."""
    place = Path(path)
    if place.is_dir():
        return os.path.relpath(os.path.realpath(place), folder)
    return os.path.relpath(os.path.join(os.path.realpath(place.parent), place.name), folder)


class Stamps:
    """The state of every path that a run opened or looked for, taken before it was read."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self.by_path: dict[str, str] = {}

    def add(self, path: Path) -> None:
        if (key := relative(path, self._folder)) not in self.by_path:
            self.by_path[key] = _stamp(path)


@dataclass(frozen=True)
class BatchFolder:
    path: Path
    method: str

    @classmethod
    def create(cls, path: str, method: str) -> BatchFolder:
        try:
            Path(path).mkdir(parents=True, exist_ok=True)
        except OSError as error:
            cause = f"the folder cannot be made: {str(error.strerror).lower()}"
            raise OutputError(cause, "Name another --out-dir.", path) from error
        if not os.access(path, os.W_OK):
            raise OutputError("the folder is read-only", "Name another --out-dir.", path)
        return cls(Path(os.path.realpath(path)), method)

    def file_name(self, run: str) -> str:
        """The last two parts of the run's path for people, and a hash of all of it."""
        place = relative(run, self.path)
        parts = [part for part in Path(place).parts[-2:] if part != ".."]
        stem = re.sub(r"[^A-Za-z0-9._+-]+", "_", "_".join(parts))[-50:].lstrip("._-") or "run"
        return f"{stem}-{_digest(os.fsencode(place))[:16]}.{self.method}.json"

    def load(self, run: str) -> Document:
        return json.loads((self.path / self.file_name(run)).read_bytes())

    def current(self, run: str, request: object) -> Document | None:
        """The stored result, if computing it again could give nothing else."""
        with suppress(OSError, ValueError, LookupError, TypeError, AttributeError):
            document = self.load(run)
            record = document["batch"]
            if (
                document["version"] == __version__
                and record["request"] == _request_hash(request)
                and all(map(setbacks.persists, record["setbacks"]))
                and all(_stamp(self.path / name) == old for name, old in record["files"].items())
            ):
                return document
        return None

    def store(
        self, run: str, request: object, stamps: Stamps, hindered_by: set[str], document: Document
    ) -> None:
        record = {
            "run": run,
            "request": _request_hash(request),
            "files": stamps.by_path,
            "setbacks": sorted(hindered_by),
        }
        with atomic_file(self.path / self.file_name(run)) as stream:
            stream.write(to_json(document | {"batch": record}))

    def holds(self, run: str) -> bool:
        """Whether the run has a result here, up to date or not."""
        return os.path.isfile(self.path / self.file_name(run))

    def remove_leftovers(self, runs: Iterable[str]) -> None:
        """What a killed writer left of these runs; those of other shards may be in use."""
        with os.scandir(self.path) as entries:
            leftovers = [match for e in entries if (match := PARTIAL_NAME.fullmatch(e.name))]
        own = set(map(self.file_name, runs)) if leftovers else set()
        for match in leftovers:
            if match[1] in own:
                (self.path / match[0]).unlink(missing_ok=True)

    def summary_rows(self, runs: Iterable[str], energy_unit: str) -> Iterator[Document]:
        """One result in memory at a time."""
        for run in runs:
            document = self.load(run)
            passed = all(check["passed"] for check in document["checks"])
            for atom in document["atoms"]:
                yield {"input": run, "checks_passed": passed} | flat_row(atom, energy_unit)


def _request_hash(request: object) -> str:
    return _digest(ascii(request).encode())
