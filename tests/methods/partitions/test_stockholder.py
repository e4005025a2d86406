"""Stockholder schemes against closed forms and invariances."""

from functools import partial

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

import chargetool as ct
from chargetool.methods.partitions import iteration, mbis
from chargetool.model.notes import Notes
from chargetool.model.system import System
from chargetool.numerics.lattices.images import integer_box
from chargetool.quantities.atoms import free_atoms
from chargetool.quantities.atoms.free_atoms import ion, plain_core
from tests.inputs.model_runs import grid_run, water_crystal
from tests.support import BOHR, DATA, SAMPLES, grid_points, model_density, needs_pyscf

SCHEMES = {
    "hirshfeld": ct.hirshfeld,
    "iterative": partial(ct.hirshfeld, iterative=True),
    "cm5": ct.cm5,
    "mbis": ct.mbis,
    "ddec6": ct.ddec6,
    "deformation": partial(ct.voronoi, deformation=True),
}
each_scheme = pytest.mark.parametrize("scheme", SCHEMES.values(), ids=SCHEMES)


def summed(functions, positions, cell, size, images=2):
    points = grid_points((size,) * 3, cell / size)
    shifts = integer_box(np.full(3, images)) @ cell
    return sum(
        f(np.linalg.norm(points - r - t, axis=-1))
        for f, r in zip(functions, positions)
        for t in shifts
    )


def valence_of(number, charge, core):
    """Flat where a pseudo-density would be: the weight there is the atom's own anyway."""
    whole, inner = ion(number, charge), plain_core(number, core)
    return lambda r: whole(np.maximum(r, 0.3)) - inner(np.maximum(r, 0.3))


@pytest.mark.parametrize("name", ["hirshfeld", "deformation"])
def test_a_sum_of_free_atoms_has_no_charges(name):
    cell, positions = np.eye(3) * 9.0, np.array([[1.0, 1.1, 1.2], [3.3, 1.9, 1.4]])
    atoms = [valence_of(6, 0, 2), valence_of(8, 0, 2)]
    parts = [summed([atom], [place], cell, 44, 1) for atom, place in zip(atoms, positions)]
    found = SCHEMES[name](grid_run([6, 8], positions, [4, 6], cell, sum(parts)))
    assert found.populations == pytest.approx([p.mean() * 9**3 for p in parts], abs=5e-4)


def test_iterating_finds_the_ions_that_made_the_density():
    cell, positions = np.eye(3) * 16.0, np.array([[6.1, 8, 8], [9.7, 8.1, 8]])
    values = summed([ion(3, 1), ion(9, -1)], positions, cell, 70, 0)
    run = grid_run([3, 9], positions, None, cell, values, periodic=False)
    found = ct.hirshfeld(run, iterative=True)
    assert found.charges == pytest.approx([1, -1], abs=0.02)
    assert "cusps" in found.warnings[0]


@pytest.mark.slow
def test_an_anion_keeps_its_own_tail():
    """N3- reaches far beyond the neutral atom, and there its neighbour would take its electrons."""
    cell, positions = np.eye(3) * 30.0, np.array([[12.0, 15, 15], [19.0, 15.1, 15]])
    nitride, neon = (
        summed([valence_of(*atom)], [place], cell, 100, 0)
        for atom, place in zip([(7, -3, 2), (10, 0, 2)], positions)
    )
    voxel = 0.3**3
    values = nitride * 8 / (nitride.sum() * voxel) + neon * 8 / (neon.sum() * voxel)
    run = grid_run([7, 10], positions, [5, 8], cell, values, periodic=False)
    assert ct.hirshfeld(run, iterative=True, charge=-3).charges == pytest.approx([-3, 0], abs=0.003)


@pytest.mark.slow
def test_iterated_anions_of_metals_and_clipped_ions_are_named(monkeypatch):
    cell, positions = np.eye(3) * 5.5, np.array([[0, 0, 0], [2.75, 2.75, 2.75]])
    values = model_density(positions, [12, 1], cell, (30,) * 3)
    run = grid_run([28, 13], positions, [10, 3], cell, values)
    (warning,) = ct.hirshfeld(run, iterative=True).warnings
    assert "ill defined in metals: Ni1 came out" in warning
    monkeypatch.setattr(free_atoms, "MOST_NEGATIVE", -1)
    assert "Ni1 were held at a charge of -1" in ct.hirshfeld(run, iterative=True).warnings[1]


def test_mbis_finds_its_own_shells():
    cell, positions = np.eye(3) * 8.0, np.array([[1.0, 1.1, 1.2], [2.9, 1.9, 1.4]])
    shells = [
        partial(lambda n, s, r: n * np.exp(-r / s) / (8 * np.pi * s**3), *p)
        for p in ((1.3, 0.5), (0.7, 0.4))
    ]
    found = ct.mbis(
        grid_run([1, 1], positions, [1, 1], cell, summed(shells, positions, cell, 50, 1))
    )
    assert found.charges == pytest.approx([-0.3, 0.3], abs=3e-3)
    widths = [atom["valence_width"] for atom in ct.to_dict(found)["atoms"]]
    assert widths == pytest.approx(np.array([0.5, 0.4]) * BOHR, abs=1e-3)


@needs_pyscf
@each_scheme
@pytest.mark.parametrize(("symbol", "charge", "spin"), [("F", -1, 0), ("Mg", 1, 1), ("N", 0, 3)])
def test_a_lone_atom_or_ion_keeps_its_charge(scheme, symbol, charge, spin, tmp_path):
    from pyscf import gto, scf

    atom = gto.M(atom=f"{symbol} 1 2 3", basis="6-31+g", charge=charge, spin=spin, verbose=0)
    scf.UHF(atom).run(chkfile=str(tmp_path / "x.chk"))
    found = scheme(ct.read(tmp_path / "x.chk"))
    assert (found.charges[0], found.summary["spin"]) == pytest.approx((charge, spin), abs=1e-5)


@each_scheme
def test_shift_rotation_supercell_and_order_change_nothing(scheme):
    def numbers(result, order=slice(None)):
        return np.array([result.tables["atoms"][name][order] for name in ("charge", "spin")])

    plain = scheme(water_crystal())
    turn = Rotation.from_rotvec([0.3, -1.1, 0.7]).as_matrix()
    turned = scheme(water_crystal(rotation=turn, order=(2, 0, 1)))
    assert numbers(turned, [1, 2, 0]) == pytest.approx(numbers(plain), abs=1e-4)
    assert numbers(scheme(water_crystal(copies=2))) == pytest.approx(
        np.tile(numbers(plain), 2), abs=1e-4
    )
    assert numbers(scheme(water_crystal(shift=(6.51, -3.2, 0.09)))) == pytest.approx(
        numbers(plain), abs=3e-3
    )
    if (dipoles := plain.tables["atoms"].get("dipole")) is not None:
        assert turned.tables["atoms"]["dipole"][[1, 2, 0]] == pytest.approx(
            dipoles @ turn, abs=1e-4
        )


@needs_pyscf
def test_plane_waves_agree_with_all_electrons():
    valence, whole = (
        ct.hirshfeld(ct.read(SAMPLES / name)) for name in ("qe-water", "water/water.chk")
    )
    assert valence.charges == pytest.approx(whole.charges, abs=0.02)


def test_noncollinear_moments_add_up():
    run = ct.read(DATA / "espresso" / "moments.save")
    found, cells = ct.hirshfeld(run).tables["atoms"], ct.voronoi(run).tables["atoms"]
    assert found["moment"] == pytest.approx(cells["moment"], abs=0.1)
    assert found["moment"].sum(axis=0) == pytest.approx(cells["moment"].sum(axis=0), abs=1e-6)


def test_trouble_is_never_quiet(monkeypatch):
    notes, shells = Notes(), np.array([[2, 5, 4], [0.04, 0.9, 0.903]])
    mbis._warn_of_diffuse_shells(
        System.of([11], np.zeros((1, 3)), [1], np.eye(3) * 6), [shells], notes
    )
    assert "diffuse" in notes.warnings[0]
    monkeypatch.setattr(iteration, "MOST_STEPS", 3)
    found = ct.hirshfeld(water_crystal(), iterative=True)
    assert not found.passed
    assert "did not converge" in found.warnings[0]
    unknown = grid_run([8], np.zeros((1, 3)), None, np.eye(3) * 5, np.full((9, 9, 9), 0.037))
    with pytest.raises(ct.InputError, match="--valence O="):
        ct.mbis(unknown)
