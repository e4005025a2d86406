"""Gaussian wavefunctions: our overlap and readers against PySCF, and Molden's conventions."""

import re

import numpy as np
import pytest

import chargetool
from chargetool.model.run import WAVEFUNCTION
from chargetool.numerics.atoms.harmonics import monomials
from chargetool.numerics.gaussians.shells import OverlapBuilder, Shell, primitive_norms
from tests.support import CASES, SAMPLES, column, needs_pyscf, refusal_of, result_of

MOLDEN = SAMPLES / "water" / "water.molden"
CHECKPOINT = SAMPLES / "water" / "water.chk"
POSITIONS = np.array([[0.1, 0.2, -0.3], [1.0, -0.9, 0.8]])


@needs_pyscf
@pytest.mark.parametrize("cartesian", [False, True])
def test_overlap_up_to_h_against_pyscf(cartesian):
    from pyscf import gto

    exponents, coefficients = np.array([2.1, 0.5]), np.array([0.3, 0.8])
    mol = gto.M(
        atom=[("He", position) for position in POSITIONS],
        unit="bohr",
        cart=cartesian,
        basis={"He": [[l, *zip(exponents, coefficients)] for l in range(6)]},
    )
    shells = [
        Shell(
            atom,
            l,
            monomials(l) if cartesian or l < 2 else tuple(range(-l, l + 1)),
            exponents,
            coefficients * primitive_norms(l, exponents),
        )
        for atom in range(2)
        for l in range(6)
    ]
    expected = mol.intor("int1e_ovlp")
    expected /= np.sqrt(np.outer(expected.diagonal(), expected.diagonal()))
    np.testing.assert_allclose(OverlapBuilder(shells, POSITIONS).overlap(), expected, atol=1e-13)


def molden_text(shells, coefficients, flags, bare):
    lines = ["[Molden Format]", "[Atoms] AU"]
    lines += [f"He {i + 1} 2 {x} {y} {z}" for i, (x, y, z) in enumerate(POSITIONS)]
    lines.append("[GTO]")
    for atom in range(2):
        lines.append(f"{atom + 1} 0")
        for shell in (shell for shell in shells if shell.atom == atom):
            listed = shell.coefficients / (1 if bare else primitive_norms(shell.l, shell.exponents))
            lines.append(f"{'spdfg'[shell.l]} 2 1.00")
            lines += [f"{a} {c}" for a, c in zip(shell.exponents, listed)]
    lines += [*flags, "[MO]"]
    for number, orbital in enumerate(coefficients.T):
        lines += [f"Ene= {number}", "Spin= Alpha", f"Occup= {2 * (number < 2)}"]
        lines += [f"{index + 1} {value}" for index, value in enumerate(orbital)]
    return "\n".join(lines) + "\n"


def double_factorials(powers):
    return np.prod([[1, 1, 3, 15, 105][power] for power in powers])


# What a writer does to the coefficient of a unit-norm function.
WRITERS = {
    "standard": (True, False, lambda l, m: 1),
    "bare primitives, ORCA signs": (True, True, lambda l, m: -1 if m in (3, -3, 4, -4) else 1),
    "Psi4 Cartesian norms": (
        False,
        False,
        lambda l, p: (double_factorials([l]) / double_factorials(p)) ** 0.5,
    ),
    "Turbomole Cartesian norms": (False, False, lambda l, p: double_factorials([l]) ** -0.5),
    "CFOUR Cartesian norms": (False, False, lambda l, p: double_factorials(p) ** -0.5),
}


@pytest.mark.parametrize("convention", WRITERS)
def test_each_molden_convention_is_found_and_named(convention, tmp_path):
    from chargetool.readers.gaussian.basis import molden_order

    pure, bare, factor = WRITERS[convention]
    shells = [
        Shell(atom, l, molden_order(l, pure), np.array([30.0, 0.9]), np.array([2.0, 0.7]))
        for atom in range(2)
        for l in range(5)
    ]
    overlap = OverlapBuilder(shells, POSITIONS).overlap()
    rotation = np.linalg.qr(np.random.default_rng(0).normal(size=(len(overlap), 6)))[0]
    orbitals = np.linalg.solve(np.linalg.cholesky(overlap).T, rotation)
    factors = np.array([[factor(s.l, part)] for s in shells for part in s.components])
    path = tmp_path / "MOLDEN"
    path.write_text(molden_text(shells, orbitals * factors, ["[5D]", "[9G]"] * pure, bare))
    document = result_of("mulliken", path, "--by", "orbital")
    assert document["settings"]["convention"] == convention
    expected = 2 * (orbitals * (overlap @ orbitals))[:, :2].sum(axis=1)
    np.testing.assert_allclose(column(document, "population", "orbitals"), expected, atol=1e-10)


def test_sp_shells_equal_an_s_and_a_p_shell(tmp_path):
    text = MOLDEN.read_text()
    s_shell = r" s +1 1.00\n *0.0845 +\S+\n"
    assert re.search(s_shell, text)
    # The last s shell of oxygen, function 5, moves before its last p shell, functions 15 to 17.
    text = re.sub(s_shell, "", text)
    text = re.sub(r" p +1 1.00\n *0.0845 +\S+\n", " SP 1 1.00\n 0.845D-01 1.0 1.0\n", text)
    head, orbitals = text.split("[MO]\n")
    blocks = np.array(orbitals.splitlines()).reshape(37, -1)
    blocks[:, 8:18] = np.roll(blocks[:, 8:18], -1, axis=1)
    lines = [
        line if row < 4 else f"{row - 3} {line.split()[1]}"
        for block in blocks
        for row, line in enumerate(block)
    ]
    (tmp_path / "sp.molden").write_text(head + "[MO]\n" + "\n".join(lines) + "\n")
    found = column(result_of("lowdin", tmp_path / "sp.molden"), "charge")
    assert found == pytest.approx(column(result_of("lowdin", CHECKPOINT), "charge"), abs=1e-9)


def test_states_add_up_to_the_populations():
    options = ("--states", "1:homo", "--bonds", "--by", "shell")
    document = result_of("mulliken", MOLDEN, *options)
    for key, table in (("weights", "atoms"), ("shell_weights", "shells")):
        total = 2 * column(document, key, "states").sum(axis=0)
        assert total == pytest.approx(column(document, "population", table))
    by_state = column(document, "overlap_population", "state_bonds").reshape(5, 3)
    assert 2 * by_state.sum(axis=0) == pytest.approx(
        column(document, "overlap_population", "bonds")
    )


def test_homo_is_counted_in_each_spin_channel():
    document = result_of("lowdin", SAMPLES / "water" / "O.chk", "--states", "HOMO,lumo+1")
    found = [(row["spin_channel"], row["state"]) for row in document["states"]]
    assert found == [("up", 5), ("up", 7), ("down", 3), ("down", 5)]
    for wrong in ("0", "99", "homo-9", "5:3", "top"):
        assert "--states" in refusal_of("lowdin", MOLDEN, "--states", wrong, status=2)


def test_a_hidden_core_is_noticed_even_for_light_atoms():
    document = result_of("mulliken", CASES / "molden-cp2k-default-digits" / "run.molden")
    assert list(column(document, "valence")) == [6, 1, 1]
    assert "--valence O=6" in document["warnings"][0]


@needs_pyscf
def test_spinor_checkpoints_give_moments(tmp_path):
    from pyscf import gto

    mol = gto.M(atom="O 0 0 0; H 0 0.3 0.9", spin=1, basis="sto-3g", verbose=0)
    collinear = mol.UHF().run()
    up, down = (
        np.einsum("mn,nm->m", part, mol.intor("int1e_ovlp")) for part in collinear.make_rdm1()
    )
    spinor = collinear.to_ghf()
    theta, phi = 1.0, 0.6  # turn z to these polar angles
    c, s = np.cos(theta / 2), np.sin(theta / 2) * np.exp(1j * phi)
    turned = np.kron([[c, -s.conj()], [s, c]], np.eye(mol.nao)) @ spinor.mo_coeff
    from pyscf.scf import chkfile

    chkfile.dump_scf(mol, str(tmp_path / "x.chk"), 0.0, spinor.mo_energy, turned, spinor.mo_occ)
    found = column(
        result_of("mulliken", tmp_path / "x.chk", "--by", "orbital"), "moment", "orbitals"
    )
    axis = [np.sin(theta) * np.cos(phi), np.sin(theta) * np.sin(phi), np.cos(theta)]
    np.testing.assert_allclose(found, np.outer(up - down, axis), atol=1e-8)


@needs_pyscf
@pytest.mark.parametrize("mesh", [None, (2, 1, 1)])
def test_unrestricted_periodic_checkpoints(mesh, tmp_path):
    from pyscf.pbc import gto, scf

    atoms = "H 0 0 0; H 1.6 0.2 0; H 3.3 0.5 0.4"
    cell = gto.M(atom=atoms, a=np.eye(3) * 5.5, unit="B", basis="gth-szv", pseudo="gth-pade",
                 spin=1, mesh=[13] * 3, verbose=0)  # fmt: skip
    run = scf.KUHF(cell, cell.make_kpts(mesh)) if mesh else scf.UHF(cell)
    if mesh:
        run.nelec = (4, 2)
    run.run(chkfile=str(tmp_path / "x.chk"), max_cycle=2)
    overlaps = np.reshape(run.get_ovlp(), (-1, 3, 3))
    densities = np.reshape(run.make_rdm1(), (2, -1, 3, 3))
    up, down = np.einsum("skmn,knm->sm", densities, overlaps).real / len(overlaps)
    document = result_of("mulliken", tmp_path / "x.chk")
    assert column(document, "population") == pytest.approx(up + down, abs=1e-6)
    assert column(document, "spin") == pytest.approx(up - down, abs=1e-6)


@needs_pyscf
def test_bragg_radii_are_those_of_pyscf():
    from pyscf.data import radii

    from chargetool.model.radii import cell_radii

    numbers = np.arange(1, 104)
    assert cell_radii(numbers, "bragg") == pytest.approx(radii.BRAGG[numbers] * radii.BOHR)


@needs_pyscf
def test_sharp_cells_on_a_wavefunction_approach_high_orders():
    run = chargetool.read(CHECKPOINT)
    sharp = chargetool.voronoi(run, scheme="sharp", radii="bragg")
    assert sharp.passed
    assert sharp.charges[1] == pytest.approx(sharp.charges[2], abs=1e-6)
    assert sharp.charges == pytest.approx(
        chargetool.voronoi(run, order=9, radii="bragg").charges, abs=3e-3
    )
    assert run.get(WAVEFUNCTION).notes.checks == []


def test_a_cut_between_occupied_orbitals_is_no_cation(tmp_path):
    path = tmp_path / "cut.molden"
    path.write_text(" Sym=".join(MOLDEN.read_text().split(" Sym=")[:5]))
    assert "may be truncated" in refusal_of("mulliken", path)
    assert result_of("mulliken", path, "--charge=2")["summary"]["charge"] == pytest.approx(2)


@pytest.mark.parametrize("section", ["[Pseudo]\nO 1 6", "[Nval]\nO 6", "[core]\n1 : 2"])
def test_sections_that_give_the_valence(section, tmp_path):
    text = (CASES / "molden-cp2k-default-digits" / "run.molden").read_text()
    (tmp_path / "x.molden").write_text(text.replace("[GTO]", f"{section}\n[GTO]"))
    document = result_of("mulliken", tmp_path / "x.molden")
    assert (list(column(document, "valence")), document["warnings"]) == ([6, 1, 1], [])
