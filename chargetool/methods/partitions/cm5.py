"""Charge Model 5: Hirshfeld charges with a correction by pairs of atoms.

    q_A = Hirshfeld + sum over B of T_AB exp(-2.474 (r_AB - R_A - R_B)), in angstrom

Marenich, Jerome, Cramer and Truhlar, J. Chem. Theory Comput. 8, 527 (2012), whose radii are those
of Mantina et al. in the CRC Handbook of Chemistry and Physics, 92nd edition.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from ase.data import atomic_numbers

from chargetool.arrays import Array
from chargetool.errors import InputError
from chargetool.methods.partitions.hirshfeld import Hirshfeld
from chargetool.methods.partitions.interface import Integrals, Partition, Solution
from chargetool.methods.partitions.results import partition_result
from chargetool.methods.partitions.stockholder import ProAtomSolution
from chargetool.methods.results import Fragments
from chargetool.model.notes import Notes
from chargetool.model.result import Result, Table
from chargetool.model.run import Run
from chargetool.model.system import ByAtom, System
from chargetool.numerics.lattices.images import pair_blocks
from chargetool.quantities.densities.interface import Density
from chargetool.quantities.densities.options import DensityOptions
from chargetool.quantities.densities.samples import Fields
from chargetool.units import BOHR

_DECAY = 2.474  # alpha, per angstrom
_REACH = 10.0  # angstrom
# T_AB among H, C, N and O.
_PAIRS = {
    (1, 6): 0.0502,
    (1, 7): 0.1747,
    (1, 8): 0.1671,
    (6, 7): 0.0556,
    (6, 8): 0.0234,
    (7, 8): -0.0346,
}
# For every other pair T_AB = D_A - D_B; D is 0 where it is not listed.
_D = """
H .0056 He -.1543 Be .0333 B -.1030 C -.0446 N -.1072 O -.0802 F -.0629 Ne -.1088 Na .0184
Al -.0726 Si -.0790 P -.0756 S -.0565 Cl -.0444 Ar -.0767 K .0130 Ga -.0512 Ge -.0557 As -.0533
Se -.0399 Br -.0313 Kr -.0541 Rb .0092 In -.0361 Sn -.0393 Sb -.0376 Te -.0281 I -.0220 Xe -.0381
Cs .0065 Tl -.0255 Pb -.0277 Bi -.0265 Po -.0198 At -.0155 Rn -.0269 Fr .0046
"""
# R in angstrom, from hydrogen on.
_RADII = """
0.32 0.37 1.30 0.99 0.84 0.75 0.71 0.64 0.60 0.62 1.60 1.40 1.24 1.14 1.09 1.04 1.00 1.01
2.00 1.74 1.59 1.48 1.44 1.30 1.29 1.24 1.18 1.17 1.22 1.20 1.23 1.20 1.20 1.18 1.17 1.16
2.15 1.90 1.76 1.64 1.56 1.46 1.38 1.36 1.34 1.30 1.36 1.40 1.42 1.40 1.40 1.37 1.36 1.36
2.38 2.06 1.94 1.84 1.90 1.88 1.86 1.85 1.83 1.82 1.81 1.80 1.79 1.77 1.77 1.78 1.74
1.64 1.58 1.50 1.41 1.36 1.32 1.30 1.30 1.32 1.44 1.45 1.50 1.42 1.48 1.46
2.42 2.11 2.01 1.90 1.84 1.83 1.80 1.80 1.73 1.68 1.68 1.68 1.65 1.67 1.73 1.76 1.61
"""


def cm5(
    run: Run,
    *,
    periodic: bool | None = None,
    spin_density: Run | None = None,
    valence: ByAtom | None = None,
    charge: float | None = None,
    fragments: Fragments | None = None,
) -> Result:
    """CM5 charges beside Hirshfeld's, with the options of `chargetool cm5`."""
    options = DensityOptions(
        periodic=periodic, spin_density=spin_density, valence=valence, charge=charge
    )
    return partition_result("cm5", Cm5(), run, options, fragments)


class Cm5(Partition):
    """Hirshfeld's partition, with its charges corrected."""

    def solve(self, density: Density, notes: Notes) -> Solution:
        plain = Hirshfeld().solve(density, notes)
        notes.side_remark("Dipoles and spins are Hirshfeld's; CM5 corrects the charges alone.")
        return _Corrected(plain, correction(density.system))


@dataclass(frozen=True, eq=False)
class _Corrected(Solution):
    """Hirshfeld's weights, with charge moved between the atoms afterwards."""

    plain: ProAtomSolution
    added_charges: Array

    def populations(self) -> Array:
        populations = self.plain.populations()
        populations[0] -= self.added_charges
        return populations

    def integrate(self, fields: Fields) -> Integrals:
        return self.plain.integrate(fields)

    def columns(self) -> Table:
        divider, division = self.plain.divider, self.plain.division
        return {"hirshfeld_charge": divider.charges(division), "dipole": divider.dipoles(division)}


def correction(system: System) -> Array:
    """(atoms,): the sum over B above, with periodic images and without ghosts."""
    radii = np.array(["0", *_RADII.split()], float)  # by atomic number
    real = np.flatnonzero(~system.ghosts)
    if (numbers := system.numbers[real]).max() >= len(radii):
        raise InputError("CM5's parameters end at lawrencium", "Use `hirshfeld`.")
    transfer, total = _transfer_table(len(radii)), np.zeros(len(system))
    for i, j, vectors in pair_blocks(system.positions[real], system.cell, _REACH / BOHR):
        a, b, r = numbers[i], numbers[j], np.linalg.norm(vectors, axis=1) * BOHR
        bond_orders = np.exp(-_DECAY * (r - radii[a] - radii[b]))  # Pauling's
        total += np.bincount(real[i], transfer[a, b] * bond_orders, len(system))
    return total


def _transfer_table(size: int) -> Array:
    """T_AB = -T_BA, by the two atomic numbers."""
    words, d = _D.split(), np.zeros(size)
    d[[atomic_numbers[symbol] for symbol in words[::2]]] = np.array(words[1::2], float)
    transfer = d[:, None] - d
    for pair, value in _PAIRS.items():
        transfer[pair], transfer[pair[::-1]] = value, -value
    return transfer
