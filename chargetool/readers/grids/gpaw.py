"""GPAW's .gpw: the pseudo-density, and from the setups what it lacks around each atom."""

from __future__ import annotations

import io
import math
from pathlib import Path
from typing import Any

import numpy as np

from chargetool.arrays import Array
from chargetool.errors import InputError
from chargetool.limits import require_count, require_memory
from chargetool.model.grid import Augmentation, Grid
from chargetool.model.notes import Notes
from chargetool.model.run import AUGMENTED, DENSITY, POTENTIAL, STRUCTURE, Run
from chargetool.model.system import System
from chargetool.numerics.atoms.spherical import CORE_MESH, RadialDensity
from chargetool.readers.grids.gpaw_setups import WRITE_CUBE, Setup, setups_of
from chargetool.readers.options import ReadOptions
from chargetool.readers.parsing.files import COPY_AGAIN, known_size, open_binary, read_all
from chargetool.units import BOHR


def attach(run: Run, paths: list[Path], options: ReadOptions) -> None:
    run.offer(DENSITY, lambda: _read(paths[0]))
    run.offer(AUGMENTED, lambda: run.get(DENSITY))
    run.offer(STRUCTURE, lambda: run.get(DENSITY).system)
    run.lack(
        POTENTIAL,
        "the potential in a .gpw includes exchange and correlation",
        "Write a cube of get_electrostatic_potential(), and give --unit ev.",
    )


def _contents(path: Path) -> dict[str, Any]:
    from ase.io import ulm

    def array(group: Any, name: str) -> Array:
        size = math.prod(group.proxy(name).shape)
        require_count("grid points", size, path)
        require_memory(24 * size, name, path)
        return np.asarray(group.get(name))

    with open_binary(path) as stream:
        source = stream if known_size(stream) < math.inf else io.BytesIO(read_all(stream, path))
        try:
            file = ulm.Reader(source)
            atoms = file.atoms
            return {
                "version": file.version,
                "parameters": file.parameters.asdict(),
                "cell": np.array(atoms.cell, float) / BOHR,
                "pbc": np.array(atoms.pbc, bool),
                "numbers": array(atoms, "numbers"),
                "positions": array(atoms, "positions") / BOHR,
                "density": array(file.density, "density").astype(float) * BOHR**3,
                "matrices": array(file.density, "atomic_density_matrices"),
            }
        except (OSError, AssertionError, AttributeError, KeyError, ValueError) as error:
            raise InputError("the file is truncated, or holds no density", COPY_AGAIN) from error


def _augmentation(setups: list[Setup], packed: Array, version: int) -> Augmentation:
    sizes = [len(setup.pairs) * (len(setup.pairs) + 1) // 2 for setup in setups]
    if sum(sizes) != packed.shape[1]:
        raise InputError("the setups are not the run's: their projectors differ", "Use its own.")
    densities, electrons = [], []
    for setup, matrix in zip(setups, np.split(packed, np.cumsum(sizes)[:-1], axis=1)):
        # Up to version 3 the upper triangle, doubled off the diagonal; then the lower, as it is.
        i, j = (np.triu_indices if version <= 3 else np.tril_indices)(len(setup.pairs))
        parts = matrix * (1 if version <= 3 else 2 - (i == j)) @ setup.pairs[i, j]
        parts[0] -= setup.smooth_core
        electrons.append(setup.electrons(parts))
        values = np.interp(CORE_MESH, setup.r, parts[0] + setup.core)
        densities.append(RadialDensity(CORE_MESH, values))
    return Augmentation(densities, np.array(electrons).T, WRITE_CUBE)


def _read(path: Path) -> Grid:
    found = _contents(path)
    density, matrices, parameters = found["density"], found["matrices"], found["parameters"]
    if len(density) > 2 or np.iscomplexobj(matrices):
        raise InputError("noncollinear runs of GPAW are not supported", WRITE_CUBE)
    if not (np.abs(density).max() < 1e6 and np.abs(matrices).max() < 1e9):
        raise InputError("its density is not finite", "Check that the run converged.")
    if len(density) == 2:
        density, matrices = (np.array([up + down, up - down]) for up, down in (density, matrices))
    # An axis that does not repeat lacks its first plane, which is zero; plane waves have them all.
    mode = parameters.get("mode", "fd")
    waves = (mode.get("name") if isinstance(mode, dict) else mode) == "pw"
    density = np.pad(density, [(0, 0), *((int(not (p or waves)), 0) for p in found["pbc"])])
    periodic, cell = bool(found["pbc"].any() or waves), found["cell"]
    system = System.of(found["numbers"], found["positions"], cell=cell if periodic else None)
    setups = setups_of(system.symbols, parameters, path.parent)
    system = system.with_valence(np.array([setup.valence for setup in setups]))
    system = system.with_electrons(system.valence.sum() - float(parameters.get("charge", 0)))
    grid = Grid(
        system,
        np.zeros(3),
        cell / np.array(density.shape[1:])[:, None],
        density[0],
        tuple(density[1:]),
        periodic,
        augmentation=_augmentation(setups, matrices, found["version"]),
        notes=Notes(treatment=["with the PAW spheres' electrons on their atoms"]),
    )
    expected = system.valence.sum() - (system.charge or 0)
    if not abs(grid.electrons() - expected) < 1e-3:
        raise InputError(
            f"with these setups it holds {grid.electrons():.4f} of {expected:g} electrons",
            "Put the run's own setups beside it.",
        )
    return grid
