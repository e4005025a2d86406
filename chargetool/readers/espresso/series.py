"""The density and the wavefunctions, as Fortran records (.dat) or HDF5."""

from __future__ import annotations

from pathlib import Path

import numpy as np

from chargetool.arrays import Array
from chargetool.errors import InputError
from chargetool.limits import require_count
from chargetool.model.planewave import FourierDensity, FourierSeries, PlaneWaveStates
from chargetool.model.run import damage_located
from chargetool.readers.parsing.binary import open_records
from chargetool.readers.parsing.files import plain_name
from chargetool.readers.parsing.hdf5 import Hdf5, open_hdf5

STALE = "It is left over from another run, or damaged; run pw.x again in an empty outdir."

_HDF5_COMPONENTS = {1: (), 2: ("rhodiff_g",), 4: ("m_x", "m_y", "m_z")}


def _is_half(file: Hdf5) -> bool:
    return "TRUE" in str(file.attribute("gamma_only")).upper()


def _complex(file: Hdf5, name: str) -> Array:
    return np.ascontiguousarray(file.array(name), float).view(complex)


def _hdf5_lattice(file: Hdf5) -> tuple[Array, Array]:
    reciprocal = np.array([file.attribute(f"bg{axis}", "MillerIndices") for axis in "123"])
    return file.array("MillerIndices").reshape(-1, 3).astype(int), reciprocal


def _checked(
    series: FourierSeries,
    reciprocal: Array,
    run: PlaneWaveStates,
    path: Path,
    shape: tuple[int, ...],
) -> FourierSeries:
    """Some versions write the reciprocal vectors in other units, so only their shape counts."""
    scale = np.linalg.norm(reciprocal) / np.linalg.norm(run.reciprocal)
    fits = (
        np.allclose(reciprocal.reshape(3, 3), scale * run.reciprocal, atol=1e-6 * scale)
        and series.coefficients.shape[-1] == len(series.miller) > 0
        and (2 * np.abs(series.miller.astype(float)).max(axis=0) < shape).all()
        and not (series.half and series.miller[0].any())
    )
    if fits:
        waves = np.vstack([series.miller, -series.miller[1:]]) if series.half else series.miller
        keys = np.ravel_multi_index(waves.T, shape, mode="wrap")
        fits = np.diff(np.sort(keys)).all()  # no wave twice
    if not fits:
        raise InputError("its plane waves do not fit the run's cell and grid", STALE, path)
    return series


def _density_shape(
    series: FourierSeries, run: PlaneWaveStates, stated: tuple[int, ...]
) -> tuple[int, ...]:
    """An nscf run at a lower cutoff rewrites the XML's grid and leaves the density as it is."""
    longest = np.linalg.norm(series.miller @ run.reciprocal, axis=1).max(initial=0)
    in_sphere = longest**3 * run.volume / (6 * np.pi**2)
    whole = len(series.miller) * (1 + series.half) > 0.8 * in_sphere
    return series.grid_shape(stated) if whole and len(series.miller) else stated


def read_density(path: Path, run: PlaneWaveStates, shape: tuple[int, ...]) -> FourierDensity:
    """`shape` is that of the grid which the XML states."""
    with damage_located(str(path), "charge-density"):
        if plain_name(path).endswith(".hdf5"):
            with open_hdf5(path) as content:
                names = ("rhotot_g", *_HDF5_COMPONENTS[int(content.attribute("nspin"))])
                parts = [_complex(content, name) for name in names]
                (miller, reciprocal), half = _hdf5_lattice(content), _is_half(content)
        else:
            with open_records(path) as file:
                flag, count, components = file.integers("the header", 3)
                require_count("grid points", count, path)
                if components not in _HDF5_COMPONENTS:
                    raise file.damaged(f"it claims {components} spin components")
                (reciprocal,) = file.record("the reciprocal lattice", ("f8", 9))
                miller = file.record("the Miller indices", ("i4", 3 * count))[0].reshape(-1, 3)
                parts = [file.record("the density", ("c16", count))[0] for _ in range(components)]
                file.require_end()
            half = bool(flag)
        if half == (not miller.sum(axis=0).any()):
            raise InputError("its Gamma-only flag does not fit its plane waves", STALE)
        if run.noncollinear and not run.magnetic:
            parts = parts[:1]
        series = FourierSeries(miller, np.array(parts), half)
        _checked(series, reciprocal, run, path, _density_shape(series, run, shape))
    spins = len(run.energies) if not (run.noncollinear and run.magnetic) else 4
    electrons = series.coefficients[0, ~miller.any(axis=1)].real.sum() * run.volume
    if len(parts) != spins or abs(electrons - run.electrons) > 0.01 + 1e-4 * run.electrons:
        cause = f"it has {electrons:.3f} electrons in {len(parts)} spin components"
        raise InputError(f"{cause}, but the run has {run.electrons:g} in {spins}", STALE, path)
    return FourierDensity(run.system, series, series.grid_shape(shape))


def read_waves(path: Path, run: PlaneWaveStates, k: int, shape: tuple[int, ...]) -> FourierSeries:
    """The states of one k-point and spin, whose waves must fit a grid of this shape."""
    with damage_located(str(path), "wavefunction"):
        if plain_name(path).endswith(".hdf5"):
            with open_hdf5(path) as content:
                kpoint, parts = content.attribute("xk"), int(content.attribute("npol"))
                (miller, reciprocal), half = _hdf5_lattice(content), _is_half(content)
                values = _complex(content, "evc")
                bands = len(values)
        else:
            with open_records(path) as file:
                fields = (("i4", 1), ("f8", 3), ("i4", 2), ("f8", 1))
                _, kpoint, (_, flag), _ = file.record("the header", *fields)
                _, count, parts, bands = file.integers("the sizes", 4)
                require_count("orbitals", bands, path)
                require_count("grid points", parts * count, path)
                (reciprocal,) = file.record("the reciprocal lattice", ("f8", 9))
                miller = file.record("the Miller indices", ("i4", 3 * count))[0].reshape(-1, 3)
                values = file.rows("c16", np.broadcast_to(parts * count, bands), "the states")
                file.require_end()
            half = bool(flag)
        if (bands, parts) != (run.energies.shape[2], 1 + run.noncollinear):
            raise InputError(
                f"it has {bands} bands, but the run has {run.energies.shape[2]}", STALE
            )
        # Version 6.1 wrote the k-point in other units than later ones, so compare directions.
        expected = run.kpoints[k]
        if not np.allclose(
            kpoint * np.linalg.norm(expected), expected * np.linalg.norm(kpoint), atol=1e-6
        ):
            raise InputError(f"its k-point is not number {k + 1} of the run", STALE)
        series = FourierSeries(miller, values.reshape(bands, parts, -1), half)
        return _checked(series, reciprocal, run, path, shape)
