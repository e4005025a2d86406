"""COHP, COOP and COBI against closed forms, other analyses, and the run without symmetry."""

from dataclasses import replace

import ase.io
import numpy as np
import pytest

import chargetool as ct
from chargetool.methods.bonding import bond_sums
from chargetool.methods.bonding.aliases import are_resolved
from chargetool.model.orbitals import StatesOnMesh
from chargetool.model.symmetry import Symmetry
from chargetool.numerics.lattices.kpoints import folded_mesh
from chargetool.units import PER_HARTREE
from tests.inputs.espresso import RUNS
from tests.support import CASES, SAMPLES, invoke, needs_pyscf, refusal_of

WATER, NIO = SAMPLES / "water" / "water.molden", SAMPLES / "qe-nio"


def hartree_fock(path, atom, basis, **options):
    from pyscf import gto

    return gto.M(atom=atom, basis=basis, verbose=0, **options).RHF().run(chkfile=str(path))


@needs_pyscf
def test_two_levels_in_closed_form(tmp_path):
    run = hartree_fock(tmp_path / "h2.chk", "H 0 0 0; H 0 0 0.74", "sto-3g")
    (low, high), s = run.mo_energy, run.get_ovlp()[0, 1]
    (contact,) = ct.to_dict(ct.cohp(ct.read(tmp_path / "h2.chk")))["contacts"]
    found = [contact[key] for key in ("icohp", "icoop", "icobi")]
    assert found == pytest.approx([(low - high) / 2, s / (1 + s), 1])


@needs_pyscf
@pytest.mark.slow
def test_the_minimal_basis_frees_the_numbers_of_the_runs_basis(tmp_path):
    def water_and_sulfur(basis, **options):
        hartree_fock(
            tmp_path / "x.chk", "S 0 0 0; H 0.96 0.93 0.1; H -0.96 0.93 0", basis, **options
        )
        return ct.cohp(ct.read(tmp_path / "x.chk"), cutoff=1.5).tables["contacts"]

    small, large = water_and_sulfur("6-31g*", cart=True), water_and_sulfur("cc-pvtz")
    assert small["icohp"] == pytest.approx(large["icohp"], rel=0.04)
    assert small["icobi"] == pytest.approx(large["icobi"], abs=0.02)


def test_the_whole_basis_gives_the_bonds_of_mulliken_and_lowdin():
    run = ct.read(CASES / "molden-pyscf-uks" / "run.molden")
    found = ct.cohp(run, basis="all", cutoff=9)
    bonds = found.tables["bonds"]
    assert bonds["icobi"] == pytest.approx(
        ct.lowdin(run, bonds=True).tables["bonds"]["bond_order"], abs=1e-6
    )
    overlap = ct.mulliken(run, bonds=True).tables["bonds"]["overlap_population"]
    assert 2 * bonds["icoop"] == pytest.approx(overlap, abs=1e-6)
    assert found.summary["remainder"] == pytest.approx(0, abs=1e-9)


@pytest.mark.parametrize("scheme", ["lowdin", "mulliken"])
def test_curves_integrate_to_the_contacts(scheme):
    found = ct.cohp(ct.read(WATER), scheme=scheme, pairs=["O-H"], sigma=0.1)
    curves, contacts = found.tables["curves"], found.tables["contacts"]
    in_gap = np.abs(curves["energy"] * PER_HARTREE["ev"] - 2).argmin()
    for kind in ("cohp", "coop", "cobi"):
        running = curves[f"i{kind}.O-H"]
        assert running[in_gap] == pytest.approx(contacts[f"i{kind}"][:2].mean(), abs=1e-7)
        area = curves[f"{kind}.O-H"][:in_gap].sum() * np.diff(curves["energy"][:2])[0]
        assert area == pytest.approx(running[in_gap] - running[0], abs=1e-5)


def test_reduced_k_points_give_the_whole_mesh(monkeypatch):
    monkeypatch.setattr(bond_sums, "_BYTES_KEPT", 1000)
    options = {
        "basis": {"Si": "p0"},
        "pairs": ["1-2"],
        "energy_range": (-15, 0),
        "keep_curves": True,
    }
    for basis in ({"Si": "p0"}, None):  # the run has too few bands for an ICOHP with p
        reduced, whole = (
            ct.cohp(ct.read(RUNS / f"{name}.save"), cutoff=2.2, **options | {"basis": basis})
            for name in ("reduced", "nosym")
        )
        assert ("icohp" in reduced.tables["contacts"]) == bool(basis)
        for table, within in (("contacts", 2e-4), ("curves", 0.01)):
            for name in set(whole.tables[table]) - {"spin_channel"}:
                assert reduced.tables[table][name] == pytest.approx(
                    whole.tables[table][name], abs=within
                )
        assert reduced.every_curve.by_orbital == pytest.approx(
            whole.every_curve.by_orbital, abs=0.02
        )


def test_too_few_bands_and_k_points_are_named():
    found = ct.cohp(ct.read(NIO))
    assert "icohp" not in found.tables["contacts"]
    assert (
        "k-points are too few" in found.warnings[0] and "NBANDS (VASP) to 20" in found.warnings[1]
    )
    assert "k-points" in refusal_of("cohp", CASES / "siesta-mgo-gamma" / "mgo.DM")
    assert "spinors" in refusal_of("cohp", RUNS / "moments.save")


def test_a_basis_that_cannot_hold_the_electrons_fails_the_check():
    found = ct.cohp(ct.read(WATER), basis={"O": "p0"})
    assert [check.name for check in found.checks if not check.passed] == ["population sum"]


def test_lobsters_files_hold_the_results_and_replace_only_their_own(tmp_path):
    folder, found = tmp_path / "new", ct.cohp(ct.read(WATER))
    assert invoke("cohp", WATER, "--lobster", folder)[0] == 0
    listed = np.loadtxt(folder / "ICOHPLIST.lobster", skiprows=1, usecols=7)
    assert listed == pytest.approx(found.tables["contacts"]["icohp"] * PER_HARTREE["ev"], abs=1e-5)
    curves = np.loadtxt(folder / "COHPCAR.lobster", skiprows=6)
    assert curves[np.abs(curves[:, 0] - 2).argmin(), 4::2] == pytest.approx(listed, abs=1e-4)
    assert "; Z= 8; 1s 2s 2p_y 2p_z 2p_x\n" in (folder / "DOSCAR.lobster").read_text()

    assert invoke("cohp", NIO, "--lobster", folder)[0] == 0  # which has no COHP
    assert not list(folder.glob("*COHP*"))
    (folder / "ICOOPLIST.lobster").write_text("COOP#  atomMU  atomNU, from LOBSTER itself\n")
    assert "did not write" in refusal_of("cohp", WATER, "--lobster", folder, status=2)


@pytest.mark.slow
@pytest.mark.parametrize(("method", "text"), [("dos", "Ni(down)"), ("cohp", "spin down")])
def test_pictures_and_saved_results(method, text, tmp_path):
    invoke(method, NIO, "--plot", tmp_path / "x.svg", "-o", tmp_path / "x.json")
    assert text in (tmp_path / "x.svg").read_text()
    ct.plot(ct.read_result(tmp_path / "x.json"), tmp_path / "again.svg")
    assert text in (tmp_path / "again.svg").read_text()


def test_lobsters_translations_start_from_atoms_in_the_cell(tmp_path):
    found = ct.cohp(ct.read(NIO), keep_curves=True)
    cell, outside = found.system.cell, np.array([[0, 0, 0], [-1, 0, 2], [0, 0, 0], [1, 1, 0]])
    contacts = found.tables["contacts"]
    contacts["image"] += outside[contacts["i"] - 1] - outside[contacts["j"] - 1]
    moved = replace(found.system, positions=found.system.positions + outside @ cell)
    ct.write_lobster(replace(found, system=moved), tmp_path)
    atoms = ase.io.read(tmp_path / "POSCAR.lobster.vasp")
    assert (
        0
        <= atoms.get_scaled_positions(wrap=False).round(6).min()
        <= atoms.get_scaled_positions(wrap=False).max()
        < 1
    )
    rows = [line.split() for line in (tmp_path / "ICOOPLIST.lobster").read_text().splitlines()]
    for _, first, second, distance, *image, _ in (row for row in rows if row[0].isdecimal()):
        start, end = (atoms.positions[int(name[-1]) - 1] for name in (first, second))
        apart = end + np.array(image, int) @ atoms.cell.array - start
        assert np.linalg.norm(apart) == pytest.approx(float(distance), abs=1e-4)


def test_a_mesh_of_less_symmetry_than_the_crystal_has_partial_aliases():
    kpoints, weights = folded_mesh((8, 8, 1), (False,) * 3)
    turns = np.array([np.roll(np.eye(3), n, axis=0) for n in range(3)])
    symmetry = Symmetry(turns, np.zeros((3, 1), int), np.zeros(3, bool))
    mesh, bond = StatesOnMesh(kpoints, weights, None), np.array([[2.5, 0, 0]])
    assert are_resolved(bond, 5 * np.eye(3), mesh, None).tolist() == [True]
    assert are_resolved(bond, 5 * np.eye(3), mesh, symmetry).tolist() == [False]


def test_a_mean_of_bonds_and_far_contacts_is_warned_of():
    assert any(
        "2.08 to 3.61" in text or "2.09 to 3.61" in text
        for text in ct.cohp(ct.read(NIO), pairs="Ni-O").warnings
    )
