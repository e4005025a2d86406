"""One geometry of a fit: what carries a charge there, and its normal equations."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from ase.data import covalent_radii

from chargetool.arrays import Array
from chargetool.errors import InputError, OptionError
from chargetool.methods.esp.resp import restraint_scale
from chargetool.methods.esp.rows import Sites
from chargetool.methods.esp.source import potential_source
from chargetool.model.points import Points
from chargetool.model.radii import van_der_waals_radii
from chargetool.model.run import Run
from chargetool.model.system import ByAtom, System
from chargetool.numerics.algebra.charge_fit import NormalEquations
from chargetool.numerics.lattices.images import images_near
from chargetool.quantities.densities.options import DensityOptions
from chargetool.quantities.user_values import absent_elements, as_setting, with_values
from chargetool.units import BOHR

_FALLBACK_RADIUS = 2.0  # angstrom
_SITE_RADIUS = 1e-6  # bohr: a site off the nuclei does not shape the shell
_SITE_DEPTH = 0.5  # bohr below the inner surface
_PLOTTED_POINTS = 3000
# Points per square angstrom of the four layers. Gaussian's rings hold an eighth fewer than it is
# asked for: antechamber's 6 are 5.0 to 5.5, and 7 are about 6.
_DENSE_MESH = 5.6
_METAL_RADIUS = 1.25  # angstrom, covalent; bonds to larger atoms come and go between conformers


@dataclass(frozen=True, kw_only=True)
class Sampling:
    """The options that all geometries share."""

    shells: tuple[float, float]
    vdw: ByAtom | None
    sites: Sequence[Sequence[float]]  # angstrom
    potential: str | None
    unit: str | None
    options: DensityOptions  # the boundary, the valences and the total charge
    keep_points: bool


class Geometry:
    """`system` has the atoms and --site's points; `carriers` says which of them get a charge."""

    def __init__(self, run: Run, points: Points | None, sampling: Sampling) -> None:
        self.run, self._given, self._sampling = run, points, sampling
        with run.blamed():
            self._source = potential_source(run, points, sampling.options)
            own, self.notes = self._source.system, self._source.notes
            self.system = _with_sites(own, sampling.sites)
            self.carriers = ~self.system.ghosts | (np.arange(len(self.system)) >= len(own))
            if run.plain_structure:  # in a wavefunction an X is a ghost with a basis
                self.carriers |= self.system.numbers == 0
            self.sites = self._sites()

    def _sites(self) -> Sites:
        system, kept = self.system, self.carriers
        radii = np.where(system.ghosts, _SITE_RADIUS, self._atomic_radii() / BOHR)
        for site in np.flatnonzero(kept & system.ghosts).tolist():
            _require_inside(system, site, self._sampling.shells[0] * radii)
        charged = System(
            system.numbers[kept], system.positions[kept], system.valence[kept], system.cell
        )
        charged.require_apart()
        return Sites(charged, radii[kept], *self._sampling.shells)

    def _atomic_radii(self) -> Array:
        """Van der Waals's, in angstrom: the user's, else the table's."""
        system, given = self.system, self._sampling.vdw
        radii = with_values(van_der_waals_radii(system.numbers), system, given, "--vdw")
        self.notes.warnings += absent_elements(system, given, "--vdw")
        if unlisted := sorted(set(np.array(system.symbols)[np.isnan(radii) & ~system.ghosts])):
            self.notes.warnings.append(
                f"No van der Waals radius is tabulated for {', '.join(unlisted)}; "
                f"{_FALLBACK_RADIUS} angstrom was used. Set it with --vdw."
            )
        radii = np.nan_to_num(radii, nan=_FALLBACK_RADIUS)
        if not ((radii > 0) & (radii < 10)).all():
            raise OptionError("--vdw is out of range", "Give radii between 0 and 10 angstrom.")
        self.notes.settings["vdw"] = as_setting(radii, system)
        return radii

    def require_like(self, first: Geometry) -> None:
        """A conformer must be the same molecule, with its atoms in the same order."""

        def bonds(system: System) -> set[tuple[int, int]]:
            small = covalent_radii[system.numbers] < _METAL_RADIUS
            return {(i, j) for i, j in zip(*system.bonds()) if small[i] and small[j]}

        ours, theirs = self.system, first.system
        if not np.array_equal(ours.numbers, theirs.numbers) or bonds(ours) != bonds(theirs):
            cause = "this conformer has other atoms or bonds, or another order"
        elif abs((ours.charge or 0) - (theirs.charge or 0)) > 1e-6:
            cause = "this conformer has another total charge"
        elif (self.carriers != first.carriers).any():
            cause = "this conformer has other ghosts or sites"
        else:
            return
        raise InputError(cause, f"List the same atoms as {first.run.name} does.", self.run.name)

    def sample(self) -> None:
        """Sets the normal equations, an evenly thinned set of rows to plot, and the points."""
        count, periodic = len(self.sites.system), self.system.cell is not None
        equations, stride = NormalEquations(count, centred=periodic), 1
        kept, points = [np.zeros((0, count + 1))], [np.zeros((0, 4))]
        with self.run.blamed():
            rows = self._source.rows(self.sites, self._sampling.potential, self._sampling.unit)
            for matrix, values, positions in rows:
                if not np.isfinite(values).all():
                    raise InputError(
                        "the potential is not finite at points that the fit uses",
                        "Check that the run converged, and write the potential again.",
                    )
                picked = slice(-equations.points % stride, None, stride)
                kept.append(np.column_stack([matrix[picked], values[picked]]))
                equations.add(matrix, values)
                while equations.points > stride * _PLOTTED_POINTS:  # keep every other one
                    kept, stride = [np.concatenate(kept)[::2].copy()], 2 * stride
                if self._sampling.keep_points:
                    points.append(np.column_stack([positions, values]))
            if equations.points <= count + periodic:
                raise InputError(
                    f"{equations.points} points are too few to fit {count} charges",
                    "Give ten or more an atom: a finer grid or a larger box. Or widen --shells.",
                )
        self.equations, self._shown = equations, np.concatenate(kept)
        self._points = np.concatenate(points)

    def restraint_scale(self, warn: bool = True) -> float:
        """The factor on RESP's constants. A user's points are taken for Merz and Kollman's."""
        if self._given is not None and self._given.restraint_scale is not None:
            return self._given.restraint_scale
        density = restraint_scale(self.sites, self.equations.points)
        if warn and self._given and density > _DENSE_MESH:
            self.notes.warnings.append(
                f"These are {density:.0f} times the points that RESP's constants assume, which "
                "weakens the restraint as much. Thin them, or drop --points."
            )
        return 1.0 if self._given else density

    def points(self) -> Points:
        """Those of the fit, so that it can be repeated from them."""
        scale = self.restraint_scale(warn=False)
        return Points(self._points[:, :3], self._points[:, 3], restraint_scale=scale)

    def plotted(self, charges: Array) -> Array:
        """(2, points): the given and the fitted potential."""
        fitted = self._shown[:, :-1] @ charges + self.equations.constant(charges)
        return np.array([self._shown[:, -1], fitted])


def _with_sites(system: System, sites: Sequence[Sequence[float]]) -> System:
    if not len(sites):
        return system
    if any(len(site) != 3 for site in sites):
        raise OptionError("a site needs three coordinates", "Write --site X,Y,Z.")
    return replace(
        system,
        numbers=np.pad(system.numbers, (0, len(sites))),
        positions=np.vstack([system.positions, np.array(sites) / BOHR]),
        valence=np.pad(system.valence, (0, len(sites))),
    )


def _require_inside(system: System, site: int, inner_radii: Array) -> None:
    """A charge off the nuclei must lie well within the shell's inner surface."""
    centre = system.positions[site]
    atoms, near = images_near(system.positions, system.cell, centre, inner_radii.max())
    if not (np.linalg.norm(near - centre, axis=1) < inner_radii[atoms] - _SITE_DEPTH).any():
        raise OptionError(
            f"the site {system.name(site)} lies outside the atoms, among the fit's points",
            "Give it in angstrom, in the input's frame.",
        )
