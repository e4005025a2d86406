"""prefix.save, given as itself, as a file in it, or as the folder that holds it."""

from __future__ import annotations

from collections.abc import Iterator
from pathlib import Path

import numpy as np

from chargetool.arrays import Array
from chargetool.errors import InputError, OptionError
from chargetool.limits import require_memory
from chargetool.model import run as holds
from chargetool.model.grid import Grid
from chargetool.model.planewave import FourierDensity, FourierSeries, PlaneWaveStates
from chargetool.model.pseudopotential import BySpecies, FrozenCore, IonPotentials
from chargetool.model.run import Run, damage_located
from chargetool.numerics.lattices.fourier import to_grid
from chargetool.readers.espresso.atomic_proj import read_projections
from chargetool.readers.espresso.pseudopotential import Pseudopotential
from chargetool.readers.espresso.schema import Schema, read_schema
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
    schema = _read_xml(folder)
    states = schema.states
    _offer_pseudopotentials(run, schema)
    run.offer(holds.STRUCTURE, lambda: states.system)
    run.offer(holds.PLANE_WAVE_STATES, lambda: states)
    run.offer(holds.PLANE_WAVE_ENERGY, lambda: schema.energy)
    _offer_density(run, folder, schema)
    # After the atoms have moved on, projwfc.x projects at the wrong positions.
    if not states.moved and (projections := find(folder, "atomic_proj.xml")):
        run.offer(holds.PROJECTIONS, lambda: read_projections(projections, states))
    _offer_paw_occupations(run, folder, schema)
    _offer_waves(run, folder, schema)


def _read_xml(folder: Path) -> Schema:
    path = find(folder, _SCHEMA)
    if path is None:
        old = " (data-file.xml, from version 6.1 or older, is not supported)"
        raise InputError(
            f"there is no {_SCHEMA}{old if find(folder, 'data-file.xml') else ''}",
            "Give the prefix.save folder of a finished run of pw.x 6.2 or later.",
            folder,
        )
    with damage_located(str(path), "Quantum ESPRESSO"):
        return read_schema(path)


def _offer_pseudopotentials(run: Run, schema: Schema) -> None:
    """Projectors and potentials need every species' file. A core needs only its own."""
    species = schema.pseudopotentials.species

    def of_all() -> Iterator[Pseudopotential]:
        for found in schema.pseudopotentials.kinds:
            if isinstance(found, InputError):
                raise InputError(found.cause, found.remedy, found.path)
            yield found

    further_fields = bool({"field", "boundary", "solvent"} & set(schema.energy.extra_terms))
    run.offer(holds.ATOMIC_FUNCTIONS, lambda: BySpecies([p.functions for p in of_all()], species))
    run.offer(
        holds.ION_POTENTIALS,
        lambda: IonPotentials([p.potential for p in of_all()], species, further_fields),
    )
    run.offer(holds.CORES, lambda: _cores(schema))


def _cores(schema: Schema) -> BySpecies[FrozenCore | None]:
    found = schema.pseudopotentials
    cores = [None if isinstance(each, InputError) else each.core for each in found.kinds]
    return BySpecies(cores, found.species)


def _offer_density(run: Run, folder: Path, schema: Schema) -> None:
    path = find(folder, "charge-density.dat", "charge-density.hdf5")
    if path is None:
        cause = "there is no charge-density.dat or .hdf5 in the folder"
        for quantity in (holds.FOURIER_DENSITY, holds.DENSITY):
            run.lack(quantity, cause, "Keep the file; pw.x writes it unless disk_io='none'.")
        return
    run.offer(holds.FOURIER_DENSITY, lambda: read_density(path, schema.states, schema.grid_shape))
    run.offer(holds.DENSITY, lambda: _on_grid(run.get(holds.FOURIER_DENSITY), schema.states))


def _offer_paw_occupations(run: Run, folder: Path, schema: Schema) -> None:
    cores = _cores(schema).by_atom
    if any(core and core.sphere for core in cores) and (path := find(folder, "paw.txt")):
        run.offer(holds.PAW_OCCUPATIONS, lambda: _paw_occupations(path, schema.states, cores))
    else:
        cause = "there is no paw.txt, or the PAW sets hold no partial waves"
        run.lack(holds.PAW_OCCUPATIONS, cause, "Keep the file, and use sets of UPF version 2.")


def _offer_waves(run: Run, folder: Path, schema: Schema) -> None:
    stems = ("wfcup", "wfcdw") if len(schema.states.energies) == 2 else ("wfc",)
    keep = "Keep the wfc files; pw.x writes them unless disk_io is 'none', 'nowf' or 'minimal'."

    def wave_file(spin: int, k: int) -> Path | None:
        return find(folder, f"{stems[spin]}{k + 1}.dat", f"{stems[spin]}{k + 1}.hdf5")

    def load(spin: int, k: int) -> FourierSeries:
        path = wave_file(spin, k)
        if path is None:
            raise InputError(f"{stems[spin]}{k + 1}.dat or .hdf5 is missing", keep, folder)
        return read_waves(path, schema.states, k, schema.grid_shape)

    if not wave_file(0, 0):
        run.lack(holds.WAVES, f"there are no wavefunctions ({stems[0]}1.dat or .hdf5)", keep)
    elif not schema.waves_collected:
        cause = "the wfc files are left over from another run (wf_collected is false)"
        run.lack(holds.WAVES, cause, "Run pw.x to convergence, in an empty outdir.")
    else:
        run.offer(holds.WAVES, lambda: load)


def _paw_occupations(
    path: Path, states: PlaneWaveStates, cores: list[FrozenCore | None]
) -> list[Array]:
    """Pauli components. The file has each atom's upper triangle, doubled off the diagonal.

    Every atom has room for the largest triangle, which may be that of a missing species.
    """
    sizes = [sum(2 * f.l + 1 for f in core.functions.projectors) if core else 0 for core in cores]
    spins = 4 if states.noncollinear and states.magnetic else len(states.energies)
    values = parse_block(read_text_bytes(path), path)
    room = max(sizes) * (max(sizes) + 1) // 2
    if not all(cores):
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


def _on_grid(density: FourierDensity, states: PlaneWaveStates) -> Grid:
    series, shape = density.series, density.shape
    require_memory(8 * (3 + len(series.coefficients)) * np.prod(shape, dtype=float), "the density")
    total, *spin = (
        to_grid(series.miller, part, shape, series.half) for part in series.coefficients
    )
    return Grid(
        density.system,
        np.zeros(3),
        density.cell / np.array(shape)[:, None],
        total,
        tuple(spin),
        periodic=True,
        symmetry=states.symmetry,
    )
