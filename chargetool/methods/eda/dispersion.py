"""Grimme's dispersion energies by atom: half of each pair, and a third of each triple."""

from __future__ import annotations

import numpy as np

from chargetool.arrays import Array
from chargetool.errors import InputError, import_extra
from chargetool.model.energy import Dispersion
from chargetool.model.system import System
from chargetool.numerics.lattices.images import pair_blocks
from chargetool.units import BOHR

# From H on: C6 in J nm^6/mol and R in angstrom. Grimme, J. Comput. Chem. 27, 1787; beyond Xe as
# pw.x has them.
_D2 = np.array([
    (0.14, 1.001), (0.08, 1.012), (1.61, 0.825), (1.61, 1.408), (3.13, 1.485), (1.75, 1.452),
    (1.23, 1.397), (0.70, 1.342), (0.75, 1.287), (0.63, 1.243), (5.71, 1.144), (5.71, 1.364),
    (10.79, 1.639), (9.23, 1.716), (7.84, 1.705), (5.57, 1.683), (5.07, 1.639), (4.61, 1.595),
    (10.80, 1.485), (10.80, 1.474), *[(10.80, 1.562)] * 10, (16.99, 1.650), (17.10, 1.727),
    (16.37, 1.760), (12.64, 1.771), (12.47, 1.749), (12.01, 1.727), (24.67, 1.628), (24.67, 1.606),
    *[(24.67, 1.639)] * 10, (37.32, 1.672), (38.71, 1.804), (38.44, 1.881), (31.74, 1.892),
    (31.50, 1.892), (29.99, 1.881), (315.28, 1.802), (227.00, 1.762), (176.25, 1.720),
    *[(140.68, 1.753)] * 14, (105.11, 1.788), *[(81.24, 1.772)] * 7, (57.36, 1.758),
    (57.25, 1.985), (63.16, 1.944), (63.54, 1.898), (55.28, 2.005), (57.17, 1.991), (56.64, 1.924),
])  # fmt: skip
_C6_UNIT = 17.345278  # hartree bohr^6 in a J nm^6/mol
_STEEPNESS = 20  # d of D2's damping
_D3_CUTOFFS = (9000**0.5, 40.0, 40.0)  # bohr, as in pw.x: pairs, triples, coordination numbers
_CONTINUUM = 80.0  # bohr; atoms further away count as a uniform medium


def dispersion_energies(system: System, settings: Dispersion) -> Array:
    """(atoms,). They are refused unless they add up to what the program wrote, if it did."""
    found = _d3(system, settings) if settings.damping else _d2(system, settings)
    if settings.energy is None:
        return found
    # pw.x rounds D2's constants after converting them.
    if not abs(found.sum() - settings.energy) <= 1e-7 + 5e-4 * abs(settings.energy):
        raise InputError(
            f"the standard constants give {found.sum():.6f} hartree, not {settings.energy:.6f}",
            "The run may have had its own.",
        )
    return found


def _d2(system: System, settings: Dispersion) -> Array:
    """-s6 / 2 times the sum over B of sqrt(C6_A C6_B) / r^6 / (1 + exp(-d (r / R_AB - 1)))."""
    if system.numbers.max() > len(_D2):
        raise InputError("D2 has no constants beyond radon", "Use D3.")
    assert system.cell is not None
    c6, radii = _D2[system.numbers - 1].T
    roots, radii = np.sqrt(c6 * _C6_UNIT), radii / BOHR
    near = min(settings.cutoff, _CONTINUUM)
    medium = roots.sum() / abs(np.linalg.det(system.cell))
    sums = np.full(len(system), medium * 4 * np.pi / 3 * (near**-3 - settings.cutoff**-3))
    for a, b, vectors in pair_blocks(system.positions, system.cell, near):
        r = np.linalg.norm(vectors, axis=1)
        damping = 1 + np.exp(-_STEEPNESS * (r / (radii[a] + radii[b]) - 1))
        sums += np.bincount(a, roots[b] / (r**6 * damping), len(system))
    return -settings.scale / 2 * roots * sums


def _d3(system: System, settings: Dispersion) -> Array:
    library = import_extra("dftd3.interface", "dispersion", "the D3 energy by atom")
    kind = getattr(library, f"{str(settings.damping).title().replace(' ', '')}DampingParam")
    try:
        parameters = kind(method=settings.functional, atm=settings.three_body)
        model = library.DispersionModel(
            system.numbers, system.positions, system.cell, np.ones(3, bool)
        )
        model.set_realspace_cutoff(*_D3_CUTOFFS)
        pairs = model.get_pairwise_dispersion(parameters)
    except RuntimeError as error:
        raise InputError(f"D3 fails for this run ({error})", "Check the functional.") from error
    return np.sum([matrix.sum(axis=1) for matrix in pairs.values()], axis=0)
