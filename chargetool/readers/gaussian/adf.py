"""ADF's adf.rkf and TAPE21. Each shell of Slater functions becomes a pure shell of Gaussians.

ADF groups its atoms by type, and may turn the molecule; both are undone.
"""

from __future__ import annotations

from pathlib import Path

import numpy as np

from chargetool.arrays import Array
from chargetool.errors import InputError
from chargetool.limits import require_memory
from chargetool.model.gaussian import GaussianWavefunction
from chargetool.model.notes import Notes
from chargetool.model.orbitals import Channel
from chargetool.model.run import Run
from chargetool.model.system import System
from chargetool.numerics.atoms import harmonics
from chargetool.numerics.atoms.spherical import CORE_MESH, RadialDensity
from chargetool.numerics.gaussians.shells import OverlapBuilder, Shell, component_matrix
from chargetool.numerics.gaussians.slater import as_gaussians, slater_radial
from chargetool.readers.gaussian import basis, checks, offers
from chargetool.readers.options import ReadOptions
from chargetool.readers.parsing.files import find
from chargetool.readers.parsing.kf import Kf, open_kf

_NAME_IT = "Name adf.rkf or TAPE21."


def attach(run: Run, paths: list[Path], options: ReadOptions) -> None:
    (path,) = paths
    if path.is_dir():
        if (inside := find(path, "adf.rkf")) is None:
            raise InputError("the folder holds no adf.rkf", _NAME_IT, path)
        path = inside
    offers.offer_wavefunction(run, lambda: _read(path, follow=True))


def _read(path: Path, follow: bool) -> GaussianWavefunction:
    with open_kf(path) as file:
        if file.text("General%file-ident") == "TAPE21":
            return _wavefunction(file)
        program, name = file.text("General%program"), file.text("EngineResults%Files(1)")
    if program.lower() != "ams" or not follow:
        raise InputError(f"results of the engine {program!r} are not supported", _NAME_IT, path)
    name = Path(name).name or "adf.rkf"
    if (engine := find(path.parent, name)) is None:
        raise InputError(f"it holds no orbitals, and {name} is not beside it", _NAME_IT, path)
    return _read(engine, follow=False)


def _wavefunction(file: Kf) -> GaussianWavefunction:
    inner = file.array("Geometry%xyz").reshape(-1, 3)
    firsts = file.array("Geometry%nqptr") - 1
    if firsts[-1] != len(inner):
        raise InputError("runs with dummy atoms are not supported", "Leave them out.")
    types = np.repeat(np.arange(len(firsts) - 1), np.diff(firsts))
    order = file.array("Geometry%atom order index")[: len(inner)] - 1  # of each input atom
    turn, shift = np.eye(3), np.zeros(3)
    if file.has("Geometry%lrotat") and file.array("Geometry%lrotat")[0]:
        turn, shift = np.split(file.array("Geometry%oinver").reshape(4, 3), [3])
    nuclei, valence = (file.array(f"Geometry%{name}")[types[order]] for name in ("qtch", "qeff"))
    system = System.of(np.rint(nuclei), inner[order] @ turn + shift, valence)
    system = system.with_electrons(float(file.array("General%electrons")[0]))

    shells, to_pure = _basis(file, types, order, turn)
    overlap = OverlapBuilder(shells, system.positions).overlap()
    names = {"A": "both"} if file.array("General%nspin")[0] == 1 else {"A": "up", "B": "down"}
    channels = [_channel(file, suffix, name, to_pure) for suffix, name in names.items()]
    checks.require_orthonormal(checks.orthonormality_error(overlap, channels))
    density, notes = basis.density_components(channels), Notes()
    notes.settings["basis"] = "Slater functions as sums of Gaussians"
    cores = _cores(file)
    found = GaussianWavefunction(
        system,
        shells,
        overlap,
        channels,
        density,
        float(sum(channel.occupations.sum() for channel in channels)),
        system.valence != system.numbers,
        precision=1e-5,
        cores={atom: cores[kind] for atom, kind in enumerate(types[order]) if kind in cores},
        notes=notes,
    )
    name = "Properties%AtomCharge Mulliken"
    if file.has(name):
        remedy = "Spin-orbit runs are not supported; use scalar ZORA."
        checks.require_stored_charges(found, file.array(name), remedy)
    else:
        notes.warnings.append("The file holds no Mulliken charges to check this reading against.")
    return found


def _basis(file: Kf, types: Array, order: Array, turn: Array) -> tuple[list[Shell], Array]:
    """Shells in the input's order, and the matrix from ADF's coefficients to theirs."""
    kx, ky, kz, kr, zetas = (file.array(f"Basis%{n}") for n in ("kx", "ky", "kz", "kr", "alf"))
    bounds = file.array("Basis%nbptr") - 1
    starts = np.cumsum([0, *np.diff(bounds)[types]])
    require_memory(48 * float(starts[-1]) ** 2, "the basis")
    shells, rows = [], []
    for atom, own in enumerate(order):
        index = first = bounds[types[own]]
        while index < bounds[types[own] + 1]:
            l = basis.require_angular_momentum(int(kx[index] + ky[index] + kz[index]))
            powers = harmonics.monomials(l)
            span = slice(index, index + len(powers))
            if tuple(zip(kx[span], ky[span], kz[span])) != powers or not 0 <= kr[index] < 9:
                raise InputError("a shell of the basis is incomplete", "Check the file for damage.")
            pure = tuple(harmonics.m_values(l))
            block = np.linalg.lstsq(
                component_matrix(l, pure).T, component_matrix(l, powers).T, rcond=None
            )[0]
            block = harmonics.rotation_matrices(l, turn.T[None])[0] @ block
            rows.append(np.zeros((len(pure), starts[-1])))
            column = starts[own] + index - first
            rows[-1][:, column : column + len(powers)] = block[[1, 2, 0]] if l == 1 else block
            expansion = as_gaussians(int(kr[index]), zetas[index])
            shells.append(basis.make_shell(atom, l, basis.molden_order(l, True), *expansion))
            index = span.stop
    return shells, np.vstack(rows)


def _channel(file: Kf, suffix: str, name: str, to_pure: Array) -> Channel:
    """The orbitals of all irreducible representations, by energy."""
    vectors, occupations, energies = [], [], []
    for section in file.names("Symmetry%symlab"):
        if not (count := int(file.array(f"{section}%nmo_{suffix}")[0])):
            continue
        used = file.array(f"{section}%npart") - 1
        stored = file.array(f"{section}%Eigen-Bas_{suffix}").reshape(count, len(used))
        vectors.append(to_pure[:, used] @ stored.T)
        occupations.append(file.array(f"{section}%froc_{suffix}")[:count])
        scaled = f"{section}%escale_{suffix}"  # with ZORA
        energies.append(
            file.array(scaled if file.has(scaled) else f"{section}%eps_{suffix}")[:count]
        )
    rising = np.argsort(levels := np.concatenate(energies), kind="stable")
    return Channel(
        name, np.hstack(vectors)[:, rising], np.concatenate(occupations)[rising], levels[rising]
    )


def _cores(file: Kf) -> dict[int, RadialDensity]:
    """By type, the frozen cores that hold the electrons they should."""
    if not file.has("Core%ccor"):
        return {}
    sizes, counts = (file.array(f"Core%{name}").reshape(-1, 4) for name in ("nrcset", "nrcorb"))
    functions = zip(file.array("Core%nqcor").tolist(), file.array("Core%alfcor").tolist())
    coefficients, found = iter(file.array("Core%ccor").tolist()), dict[int, RadialDensity]()
    for kind, frozen in enumerate(file.array("Geometry%qtch") - file.array("Geometry%qeff")):
        values = np.full(len(CORE_MESH), 1e-300)
        for l, (size, count) in enumerate(zip(sizes[kind], counts[kind])):
            radials = [slater_radial(*f, CORE_MESH) for _, f in zip(range(size), functions)]
            for _ in range(count):
                orbital = sum(radial * c for radial, c in zip(radials, coefficients))
                values += (4 * l + 2) / (4 * np.pi) * orbital**2
        core = RadialDensity(CORE_MESH, values)
        found |= {kind: core} if frozen and abs(core.moment() - frozen) < 1e-3 else {}
    return found
