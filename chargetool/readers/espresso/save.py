"""prefix.save, given as itself, as a file in it, or as the folder that holds it."""

from __future__ import annotations

from pathlib import Path

import numpy as np

from chargetool.arrays import Array
from chargetool.errors import InputError, OptionError
from chargetool.limits import require_memory
from chargetool.model import run as holds
from chargetool.model.grid import Grid
from chargetool.model.planewave import FourierSeries, OwnPseudopotentials, PlaneWaveRun
from chargetool.model.run import Run, damage_located
from chargetool.numerics.lattices.fourier import to_grid
from chargetool.readers.espresso.atomic_proj import read_projections
from chargetool.readers.espresso.schema import read_schema
from chargetool.readers.espresso.series import STALE, read_density, read_waves
from chargetool.readers.options import ReadOptions
from chargetool.readers.parsing.files import find, plain_name, read_text_bytes
from chargetool.readers.parsing.numbers import parse_block

_SCHEMA = "data-file-schema.xml"


def _save_folder(path: Path) -> Path:
    if path.is_dir():
        return path
    twin = path.with_name(plain_name(path).removesuffix(".xml") + ".save")  # outdir/prefix.xml
    return twin if twin.is_dir() else path.parent


def attach(run: Run, paths: list[Path], options: ReadOptions) -> None:
    folder, *others = dict.fromkeys(map(_save_folder, paths))
    if others:
        raise OptionError(f"{folder} and {others[0]} are two runs", "Name one of them.")
    schema = find(folder, _SCHEMA)
    if schema is None:
        old = " (data-file.xml, from version 6.1 or older, is not supported)"
        raise InputError(
            f"there is no {_SCHEMA}{old if find(folder, 'data-file.xml') else ''}",
            "Give the prefix.save folder of a finished run of pw.x 6.2 or later.",
            folder,
        )
    with damage_located(str(schema), "Quantum ESPRESSO"):
        found = read_schema(schema)
    waves = found.run

    def with_pseudopotentials() -> PlaneWaveRun:
        if lack := found.lack:
            raise InputError(lack.cause, lack.remedy, lack.path)
        return waves

    run.offer(holds.PLANE_WAVES, with_pseudopotentials)
    run.offer(holds.OWN_PSEUDOPOTENTIALS, lambda: found.own)
    run.offer(holds.STRUCTURE, lambda: waves.system)

    if density := find(folder, "charge-density.dat", "charge-density.hdf5"):
        run.offer(holds.FOURIER_DENSITY, lambda: read_density(density, waves))
        run.offer(holds.DENSITY, lambda: _density_grid(waves, run.get(holds.FOURIER_DENSITY)))
    else:
        for quantity in (holds.FOURIER_DENSITY, holds.DENSITY):
            cause = "there is no charge-density.dat or .hdf5 in the folder"
            run.lack(quantity, cause, "Keep the file; pw.x writes it unless disk_io='none'.")

    # After the atoms have moved on, projwfc.x projects at the wrong positions.
    if not waves.moved and (projections := find(folder, "atomic_proj.xml")):
        run.offer(holds.PROJECTIONS, lambda: read_projections(projections, waves))

    has_spheres = any(pseudo and pseudo.sphere for pseudo in found.own.by_atom)
    if has_spheres and (paw := find(folder, "paw.txt")):
        run.offer(holds.PAW_OCCUPATIONS, lambda: _paw_occupations(paw, waves, found.own))
    else:
        cause = "there is no paw.txt, or the PAW sets hold no partial waves"
        run.lack(holds.PAW_OCCUPATIONS, cause, "Keep the file, and use sets of UPF version 2.")

    stems = ("wfcup", "wfcdw") if len(waves.energies) == 2 else ("wfc",)

    def wave_file(spin: int, k: int) -> Path | None:
        return find(folder, f"{stems[spin]}{k + 1}.dat", f"{stems[spin]}{k + 1}.hdf5")

    lacking = "Keep the wfc files; pw.x writes them unless disk_io is 'none', 'nowf' or 'minimal'."

    def states(spin: int, k: int) -> FourierSeries:
        path = wave_file(spin, k)
        if path is None:
            raise InputError(f"{stems[spin]}{k + 1}.dat or .hdf5 is missing", lacking, folder)
        return read_waves(path, waves, k)

    if wave_file(0, 0) and not found.waves_collected:
        cause = "the wfc files are left over from another run (wf_collected is false)"
        run.lack(holds.WAVES, cause, "Run pw.x to convergence, in an empty outdir.")
    elif wave_file(0, 0):
        run.offer(holds.WAVES, lambda: states)
    else:
        run.lack(holds.WAVES, f"there are no wavefunctions ({stems[0]}1.dat or .hdf5)", lacking)


def _paw_occupations(path: Path, waves: PlaneWaveRun, own: OwnPseudopotentials) -> list[Array]:
    """Pauli components. The file has each atom's upper triangle, doubled off the diagonal.

    Every atom has room for the largest triangle, which may be that of a missing species.
    """
    sizes = [sum(2 * f.l + 1 for f in pseudo.projectors) if pseudo else 0 for pseudo in own.by_atom]
    spins = 4 if waves.noncollinear and waves.magnetic else len(waves.energies)
    values = parse_block(read_text_bytes(path), path)
    room = max(sizes) * (max(sizes) + 1) // 2
    if not all(own.by_atom):
        room = max(room, len(values) // (spins * len(sizes)))
    shape = (spins, len(sizes), room)
    if len(values) != np.prod(shape):
        raise InputError(f"it has {len(values)} numbers, not {np.prod(shape)}", STALE, path)
    packed = values.reshape(shape)
    if spins == 2:
        packed = np.array([packed[0] + packed[1], packed[0] - packed[1]])
    found = []
    for atom, size in enumerate(sizes):
        upper = np.zeros((spins, size, size))
        rows, columns = np.triu_indices(size)
        upper[:, rows, columns] = packed[:, atom, : len(rows)]
        found.append((upper + upper.transpose(0, 2, 1)) / 2)
    return found


def _density_grid(waves: PlaneWaveRun, series: FourierSeries) -> Grid:
    shape = series.grid_shape(waves.grid_shape)
    require_memory(8 * (3 + len(series.coefficients)) * np.prod(shape, dtype=float), "the density")
    total, *spin = (
        to_grid(series.miller, part, shape, series.half) for part in series.coefficients
    )
    return Grid(
        waves.system,
        np.zeros(3),
        waves.cell / np.array(shape)[:, None],
        total,
        tuple(spin),
        periodic=True,
        symmetry=waves.symmetry,
    )
