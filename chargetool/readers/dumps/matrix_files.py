"""One bare matrix: .npy, .npz, HDF5, Matrix Market, text or CSV."""

from __future__ import annotations

import io
import math
import re
import zipfile
import zlib
from pathlib import Path
from tokenize import TokenError
from typing import IO

import numpy as np

from chargetool.arrays import Array
from chargetool.errors import InputError
from chargetool.limits import require_count, require_memory
from chargetool.model.orbitals import Matrix
from chargetool.numerics.algebra.matrices import unpack_triangle
from chargetool.readers.parsing import hdf5
from chargetool.readers.parsing.files import (
    COPY_AGAIN,
    known_size,
    open_binary,
    read_all,
    read_head,
    read_text_bytes,
)
from chargetool.readers.parsing.lines import open_lines
from chargetool.readers.parsing.numbers import is_number, parse_block, parse_plain, parse_words
from chargetool.readers.parsing.typed import (
    Row,
    read_rows,
    require_whole_last_number,
    without_heading,
)


def read_matrix_file(location: str, size: int) -> list[Matrix]:
    """The size x size matrix at `file` or `file:dataset`; two if the data is (2, size, size)."""
    path, name = Path(location), None
    if not path.exists() and ":" in location:
        file, _, name = location.rpartition(":")
        path = Path(file)
    raw, text = read_head(path, zip_allowed=True)
    if raw.startswith(hdf5.MAGIC):
        with hdf5.open_hdf5(path) as content:
            data = content.array(name if name and content.has(name) else _pick(content, name))
    elif raw.startswith(b"PK\x03\x04"):
        data = _read_npz(path, name)
    elif name:
        raise InputError("only HDF5 and .npz files have named data sets", "Drop the name.", path)
    elif raw.startswith(b"\x93NUMPY"):
        with open_binary(path) as stream:
            data = _read_npy(stream, path, known_size(stream))
    elif text.lstrip().lower().startswith("%%matrixmarket"):
        data = _read_matrix_market(path, size)
    elif "\0" in text:
        raise InputError("this is a binary file of unknown kind", "Save it as .npy or text.", path)
    else:
        data = _read_text(path, size)
    return _shaped(data, size, path)


def _pick(content: hdf5.Hdf5, name: str | None) -> str:
    return _choose(content.datasets(), name, content.path)


def _choose(names: list[str], name: str | None, path: Path) -> str:
    if name in names or (name is None and len(names) == 1):
        return name or names[0]
    cause = f"there is no data set {name!r}" if name else f"there are {len(names)} data sets"
    raise InputError(cause, f"Write {path.name}:NAME with one of: {', '.join(names[:20])}.", path)


def _read_npy(stream: IO[bytes], path: Path, available: float) -> Array:
    """The header is checked before anything is allocated, and nothing is unpickled."""
    try:
        version = np.lib.format.read_magic(stream)
        if version == (1, 0):
            shape, fortran, dtype = np.lib.format.read_array_header_1_0(stream)
        else:
            shape, fortran, dtype = np.lib.format.read_array_header_2_0(stream)
    except (ValueError, SyntaxError, TokenError) as error:
        raise InputError(f"the .npy header is damaged ({error})", COPY_AGAIN, path) from error
    if dtype.kind not in "iufcSU":
        raise InputError(
            "the array holds Python objects or records, which are never unpickled",
            "Save a plain array, or a sparse one with scipy.sparse.save_npz.",
            path,
        )
    require_count("matrix elements", math.prod(shape), path)
    size = math.prod(shape) * dtype.itemsize
    if size <= available:
        require_memory(size, "the matrix", path)
        data = np.empty(size, np.uint8)
        if stream.readinto(data) == size:  # type: ignore[attr-defined]
            return data.view(dtype).reshape(shape, order="F" if fortran else "C")
    raise InputError(f"the file is truncated: too short for shape {shape}", COPY_AGAIN, path)


def _read_npz(path: Path, name: str | None) -> Matrix:
    with open_binary(path, zip_allowed=True) as stream:
        source = stream if known_size(stream) < math.inf else io.BytesIO(read_all(stream, path))
        try:
            archive = zipfile.ZipFile(source)
            names = [entry.removesuffix(".npy") for entry in archive.namelist()]

            def member(key: str) -> Array:
                entry = archive.getinfo(f"{key}.npy")
                return _read_npy(archive.open(entry), path, entry.file_size)

            if name or not {"format", "shape", "data"} <= set(names):
                return member(_choose(names, name, path))
            return _sparse_from_members({key: member(key) for key in names}, path)
        except (zipfile.BadZipFile, zlib.error, EOFError, OSError, RuntimeError) as error:
            raise InputError(
                f"the archive is truncated or damaged ({error})", COPY_AGAIN, path
            ) from error


def _sparse_from_members(members: dict[str, Array], path: Path) -> Matrix:
    """What scipy.sparse.save_npz wrote."""
    from scipy import sparse

    kind, shape = members["format"].astype(str).item(), tuple(members["shape"])
    require_count("orbitals", max(shape), path)
    if kind == "coo":
        where = members["coords"] if "coords" in members else (members["row"], members["col"])
        return sparse.coo_array((members["data"], tuple(where)), shape=shape).tocsr()
    if kind == "dia":
        return sparse.dia_array((members["data"], members["offsets"]), shape=shape).tocsr()
    build = {"csr": sparse.csr_array, "csc": sparse.csc_array, "bsr": sparse.bsr_array}[kind]
    matrix = build((members["data"], members["indices"], members["indptr"]), shape=shape)
    matrix.check_format(full_check=True)
    return matrix.tocsr()


def _read_matrix_market(path: Path, size: int) -> Matrix:
    with open_lines(path) as lines:
        banner = lines.filled_line("the banner").lower().split()
        layout, field, symmetry = [*banner, "", "", "", ""][2:5]
        if (
            layout not in ("coordinate", "array")
            or field not in ("real", "double", "integer", "complex")
            or symmetry not in ("general", "symmetric", "hermitian")
        ):
            raise lines.error(
                f"Matrix Market files of the kind '{' '.join(banner[2:])}' are not supported",
                "Write a real or complex matrix, general or symmetric.",
            )
        while (line := lines.filled_line("the sizes")).lstrip().startswith("%"):
            pass
        sizes = [lines.integer(word) for word in line.split()]
        if len(sizes) != (3 if layout == "coordinate" else 2):
            raise lines.error("expected the numbers of rows, columns and entries")
        if sizes[:2] != [size, size]:
            raise _wrong_size(f"is {sizes[0]} x {sizes[1]}", size, path)
        full = symmetry == "general"
        count = sizes[2] if layout == "coordinate" else size * (size if full else (size + 1) / 2)
        require_count("matrix elements", count, path, lines.number)
        width = (2 if layout == "coordinate" else 0) + (2 if field == "complex" else 1)
        table = lines.values(int(count) * width, "numbers").reshape(-1, width)
        if any(line.strip() for line in lines):
            raise lines.error("there are more entries than the header says", COPY_AGAIN)
    values = table[:, -2] + 1j * table[:, -1] if field == "complex" else table[:, -1]
    if layout == "array":  # column by column
        column, row = np.indices((size, size)).reshape(2, -1) if full else np.triu_indices(size)
    else:
        indices = table[:, :2]
        if ((indices < 1) | (indices > size) | (indices % 1 != 0)).any():
            raise InputError(f"an index lies outside 1 to {size}", "Count from 1.", path)
        row, column = indices.astype(int).T - 1
        if (
            len(np.unique((row if full else np.maximum(row, column)) * 2 * size + row + column))
            < count
        ):
            raise InputError(
                "an element is listed twice", "A symmetric file holds one triangle, once.", path
            )
    if not full:
        off = row != column
        mirrored = values[off].conj() if symmetry == "hermitian" else values[off]
        values = np.concatenate([values, mirrored])
        row, column = np.concatenate([row, column[off]]), np.concatenate([column, row[off]])
    from scipy import sparse

    matrix = sparse.csr_array((values, (row, column)), shape=(size, size))
    return matrix.toarray() if layout == "array" else matrix


def _read_text(path: Path, size: int) -> Array:
    data = read_text_bytes(path)
    require_whole_last_number(data, path)
    quick = parse_plain(re.sub(rb"#[^\n]*", b"", data) if b"#" in data else data)
    if quick is not None and len(quick) in (size * size, size * (size + 1) // 2):
        return quick
    rows = _without_labels(without_heading(read_rows(path), slice(0, 4), path), size)
    return np.concatenate(
        [
            parse_block(text.encode(), path, number)
            if (text := " ".join(cells)).isascii()
            else parse_words(text, path, number)
            for number, cells in rows
        ]
    )


def _without_labels(rows: list[Row], size: int) -> list[Row]:
    """Drop the row and column labels that pandas and spreadsheets put around a full matrix."""

    def are_labels(cells: list[str]) -> bool:
        counted = ([str(i + start) for i in range(size)] for start in (0, 1))
        return cells in counted or not any(map(is_number, cells))

    if len(rows) == size + 1 and are_labels(rows[0][1][-size:]):
        rows = rows[1:]
    if len(rows) == size and all(len(cells) == size + 1 for _, cells in rows):
        labelled = are_labels([cells[0] for _, cells in rows])
        return [(number, cells[1:]) for number, cells in rows] if labelled else rows
    return rows


def _wrong_size(found: str, size: int, path: Path) -> InputError:
    return InputError(
        f"the matrix {found}, but the orbital list has {size} orbitals "
        f"({size * size} numbers, or {size * (size + 1) // 2} as a lower triangle)",
        "Check that the file is whole and that all files come from one run.",
        path,
    )


def _shaped(data: Matrix, size: int, path: Path) -> list[Matrix]:
    stored = data if isinstance(data, np.ndarray) else data.data
    if stored.dtype.kind not in "iufc" or not np.isfinite(stored).all():
        raise InputError(
            "the matrix holds entries that are not finite numbers (NaN, infinity or text)",
            "Check that the run converged.",
            path,
        )
    data = data.astype(complex if stored.dtype.kind == "c" else float, copy=False)
    if data.shape in ((size, size), (1, size, size), (size * size,)):
        return [data.reshape(size, size) if data.shape != (size, size) else data]
    if data.shape == (2, size, size):
        return list(data)
    if data.shape == (size * (size + 1) // 2,):
        return [unpack_triangle(data, size)]
    found = f"has {data.size} numbers" if data.ndim == 1 else f"has shape {data.shape}"
    raise _wrong_size(found, size, path)
