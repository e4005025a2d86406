"""GPAW's .gpw: the pseudo-density, and from the setups what it lacks around each atom."""

from __future__ import annotations

import importlib.util
import io
import math
import os
import re
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from ase.data import chemical_symbols

from chargetool.arrays import Array
from chargetool.errors import InputError
from chargetool.limits import require_count, require_memory
from chargetool.model.grid import Augmentation, Grid
from chargetool.model.notes import Notes
from chargetool.model.run import AUGMENTED, DENSITY, POTENTIAL, STRUCTURE, Run, damage_located
from chargetool.model.system import System
from chargetool.numerics.atoms.spherical import CORE_MESH, RadialDensity
from chargetool.readers.options import ReadOptions
from chargetool.readers.parsing.files import COPY_AGAIN, find, known_size, open_binary, read_all
from chargetool.readers.parsing.numbers import parse_number
from chargetool.readers.parsing.xml import Xml
from chargetool.units import BOHR

_CUBE = "Write a cube of get_all_electron_density(gridrefinement=4) times Bohr**3."


@dataclass(frozen=True, eq=False)
class _Setup:
    valence: float
    r: Array
    dr: Array
    pairs: Array  # (channels, channels, mesh): all-electron less pseudo, for equal l and m
    core: Array  # (mesh,) all-electron
    smooth_core: Array

    def electrons(self, density: Array) -> Array:
        return density @ (4 * np.pi * self.r**2 * self.dr)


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


def _setup_path(symbol: str, parameters: dict[str, Any], folder: Path) -> Path:
    xc, setups = parameters.get("xc", "LDA"), parameters.get("setups", "paw")
    xc = str(xc.get("name", "") if isinstance(xc, dict) else xc)
    kind = setups.get(symbol, setups.get("default", "paw")) if isinstance(setups, dict) else setups
    kind = str(kind).partition(":")[0]  # what follows is a Hubbard U
    stem = symbol if kind in ("", "paw") else f"{symbol}.{kind}"
    # Hybrids, meta-GGAs and van der Waals functionals run on PBE's.
    names = [f"{stem}.{xc}", *([f"{stem}.PBE"] if xc != "LDA" else [])]
    folders = [folder, *map(Path, filter(None, os.environ.get("GPAW_SETUP_PATH", "").split(":")))]
    if package := importlib.util.find_spec("gpaw_data"):
        folders += [Path(place, "setups") for place in package.submodule_search_locations or ()]
    for name in (name for name in names if re.fullmatch(r"[\w.+-]+", name)):
        if found := next(filter(None, (find(place, name) for place in folders)), None):
            return found
    raise InputError(
        f"the PAW setup {names[0]} is neither beside it nor in GPAW_SETUP_PATH",
        f"Copy it there, or install gpaw-data. Or: {_CUBE}",
    )


def _read_setup(path: Path) -> _Setup:
    with damage_located(str(path), "GPAW setup"):
        xml = Xml(path)
        root, mesh = xml.root, xml.child(xml.root, "radial_grid").attrib
        if mesh["eq"] != "r=a*i/(n-i)":
            raise InputError(f"the radial grid {mesh['eq']} is not supported", _CUBE)
        core, smooth_core = (xml.numbers(root, f"{kind}_core_density") for kind in ("ae", "pseudo"))
        a, n, i = parse_number(mesh["a"]), parse_number(mesh["n"]), np.arange(len(core))
        ls = [int(state.attrib["l"]) for state in xml.child(root, "valence_states")]
        channels = np.array([(j, l, m) for j, l in enumerate(ls) for m in range(2 * min(l, 4) + 1)])
        whole, smooth = (
            np.array([xml.numbers(wave) for wave in root.findall(f"{kind}_partial_wave")])[
                channels[:, 0]
            ]
            for kind in ("ae", "pseudo")
        )
        same = (channels[:, None, 1:] == channels[:, 1:]).all(axis=2)[:, :, None]
        y00 = (4 * np.pi) ** -0.5
        return _Setup(
            parse_number(xml.child(root, "atom").attrib["valence"]),
            a * i / (n - i),
            a * n / (n - i) ** 2,
            same * (whole[:, None] * whole - smooth[:, None] * smooth) * y00**2,
            core * y00,
            smooth_core * y00,
        )


def _augmentation(setups: list[_Setup], packed: Array, version: int) -> Augmentation:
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
    return Augmentation(densities, np.array(electrons).T, _CUBE)


def _read(path: Path) -> Grid:
    found = _contents(path)
    density, matrices, parameters = found["density"], found["matrices"], found["parameters"]
    if len(density) > 2 or np.iscomplexobj(matrices):
        raise InputError("noncollinear runs of GPAW are not supported", _CUBE)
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
    by_number = {
        number: _read_setup(_setup_path(chemical_symbols[number], parameters, path.parent))
        for number in set(system.numbers.tolist())
    }
    setups = [by_number[number] for number in system.numbers]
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
