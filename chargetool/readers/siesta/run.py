"""A SIESTA run: from any one of its files, the others that share its SystemLabel."""

from __future__ import annotations

from collections.abc import Callable
from functools import cache, partial
from pathlib import Path

import numpy as np

from chargetool.arrays import Array
from chargetool.errors import InputError, OptionError
from chargetool.limits import require_count
from chargetool.model.orbitals import SPINOR_BONDS, LatticeMatrices, LocalOrbitals
from chargetool.model.run import DENSITY, ORBITALS, STRUCTURE, Run, damage_located
from chargetool.model.system import System
from chargetool.readers.options import ReadOptions
from chargetool.readers.parsing.files import announce, find, plain_name
from chargetool.readers.siesta import matrices as sparse
from chargetool.readers.siesta.atoms import ONE_RUN, siesta_orbitals, siesta_system
from chargetool.readers.siesta.density import read_density
from chargetool.units import RYDBERG

_KINDS = ("DM", "HSX", "TSHS", "RHO", "XV", "STRUCT_OUT", "ORB_INDX")


def attach(run: Run, paths: list[Path], options: ReadOptions) -> None:
    given = _by_kind(paths)
    folder, stem = paths[0].parent, _system_label(paths)
    files = {kind: given.get(kind) or find(folder, f"{stem}.{kind}") for kind in _KINDS}
    use_tshs = ("TSHS" in given and "HSX" not in given) or not files["HSX"]
    source, read = (
        (files["TSHS"], sparse.read_tshs) if use_tshs else (files["HSX"], sparse.read_hsx)
    )

    @cache
    def overlap_file(with_hamiltonian: bool = False) -> sparse.OverlapFile:
        assert source is not None
        with damage_located(str(source), "siesta"):
            return read(source, with_hamiltonian)

    def structure() -> System:
        return siesta_system(
            files["XV"], files["STRUCT_OUT"], overlap_file() if source else None, folder
        )

    run.offer(STRUCTURE, structure)
    if not source:
        cause = f"there is no overlap: neither {stem}.HSX nor {stem}.TSHS lies beside it"
        run.lack(ORBITALS, cause, "Run SIESTA with SaveHS true.")
    elif matrix := files["DM"]:
        run.offer(
            ORBITALS, partial(_orbitals, run, matrix, source, overlap_file, files["ORB_INDX"])
        )
    else:
        run.lack(ORBITALS, f"there is no {stem}.DM beside it", "Run SIESTA with Write.DM true.")
    if grid := files["RHO"] or find(folder, "Rho.grid.nc"):
        run.offer(DENSITY, lambda: read_density(grid, run.get(STRUCTURE)))
    else:
        run.lack(DENSITY, f"there is no {stem}.RHO beside it", "Run SIESTA with SaveRho true.")


def _by_kind(paths: list[Path]) -> dict[str, Path]:
    """The named files by their suffixes. Of one density in both forms, .RHO is taken."""
    given: dict[str, Path] = {}
    for path in paths:
        kind = "RHO" if _is_netcdf_density(path) else plain_name(path).rpartition(".")[2].upper()
        if kind not in _KINDS:
            raise InputError(
                "a SIESTA file is known only by its suffix, and this one is not read (potentials "
                "and other densities have the layout of .RHO)",
                f"Give one of .{', .'.join(_KINDS)}, or Rho.grid.nc.",
                path,
            )
        earlier = given.setdefault(kind, path)
        if _is_netcdf_density(earlier) == _is_netcdf_density(path):
            if earlier != path:
                raise OptionError(f"{earlier} and {path} are two runs", "Name one of them.")
        elif _is_netcdf_density(earlier):
            given[kind] = path
    return given


def _is_netcdf_density(path: Path) -> bool:
    return plain_name(path).lower() == "rho.grid.nc"


def _system_label(paths: list[Path]) -> str:
    """Rho.grid.nc does not carry it, so it is that of the one geometry beside it."""
    named = [path for path in paths if not _is_netcdf_density(path)][:1]
    if not named:
        announce(folder := paths[0].parent)
        named = [p for p in folder.iterdir() if plain_name(p).endswith((".XV", ".STRUCT_OUT"))]
    labels = {plain_name(path).rpartition(".")[0] for path in named}
    if len(labels) != 1:
        cause = f"it has no atoms, and the geometries of {len(labels)} runs lie beside it"
        raise InputError(cause, "Keep one x.XV beside it.", paths[0])
    return labels.pop()


def _orbitals(
    run: Run,
    density_path: Path,
    overlap_path: Path,
    overlap_file: Callable[..., sparse.OverlapFile],
    index: Path | None,
) -> LocalOrbitals:
    found = overlap_file()
    with damage_located(str(density_path), "siesta"):
        pattern, parts = sparse.read_density_matrix(density_path)
    size = len(found.pattern.lengths)
    if len(pattern.lengths) != size:
        cause = f"it has {len(pattern.lengths)} orbitals, but {overlap_path} has {size}"
        raise InputError(cause, ONE_RUN, density_path)
    row = np.repeat(np.arange(size), found.pattern.lengths)
    order = _matching_order(pattern, found.pattern, row)
    if order is None:
        cause = f"its sparsity pattern differs from that of {overlap_path}"
        raise InputError(cause, ONE_RUN, density_path)

    system = run.get(STRUCTURE)
    image, column = np.divmod(found.pattern.columns, size)
    offsets = found.offsets
    if offsets is None:
        offsets = _offsets_from_vectors(found, system, row, column, image)
    if image.max() >= len(offsets):
        raise InputError("a column lies outside the supercell", ONE_RUN, overlap_path)

    def hamiltonian() -> Array:
        matrices = overlap_file(True).hamiltonian
        if matrices is None or len(matrices) != len(parts):
            raise InputError("it holds no Hamiltonian for these spins", ONE_RUN, overlap_path)
        return matrices * RYDBERG

    spinors = len(parts) > 2
    lattice = LatticeMatrices(
        size,
        row,
        column,
        image,
        offsets,
        found.overlap,
        sparse.pauli_components(parts[:, order]),
        None if spinors else hamiltonian,
        found.temperature * RYDBERG,
    )
    return LocalOrbitals(
        system,
        siesta_orbitals(found, index),
        lattice,
        found.electrons,
        precision=5e-6,
        refusals={"bond_order": SPINOR_BONDS} if spinors else {},
    )


def _matching_order(own: sparse.Pattern, other: sparse.Pattern, row: Array) -> Array | slice | None:
    """How to rearrange elements of one pattern into the other's order; None if they differ."""
    if not np.array_equal(own.lengths, other.lengths):
        return None
    if np.array_equal(own.columns, other.columns):
        return slice(None)
    mine, theirs = (np.lexsort((pattern.columns, row)) for pattern in (own, other))
    if not np.array_equal(own.columns[mine], other.columns[theirs]):
        return None
    return mine[np.argsort(theirs)]


def _offsets_from_vectors(
    found: sparse.OverlapFile, system: System, row: Array, column: Array, image: Array
) -> Array:
    assert found.vectors is not None and system.cell is not None
    centres = system.positions[found.orbital_atom]
    fractional = (found.vectors - centres[column] + centres[row]) @ np.linalg.inv(system.cell)
    if np.abs(fractional - np.rint(fractional)).max() > 0.05:
        raise InputError("the positions in .XV do not match the distances in .HSX", ONE_RUN)
    require_count("periodic images", image.max())
    offsets = np.zeros((image.max() + 1, 3), int)
    offsets[image] = np.rint(fractional)
    return offsets
