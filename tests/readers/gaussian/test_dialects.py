"""Molden and fchk files rewritten as other programs write them, against the file as it was."""

import re

import numpy as np
import pytest

import chargetool as ct
from chargetool.model.run import WAVEFUNCTION
from tests.support import CASES, column, needs_pyscf, refusal_of, result_of

FCHK = CASES / "fchk-psi4-cartesian" / "run.fchk"
ROHF, UKS, ECP = (CASES / f"molden-pyscf-{name}" / "run.molden" for name in ("rohf", "uks", "ecp"))


def charges(document):
    return column(document, "charge")


@pytest.fixture
def rewritten(tmp_path):
    def run(text, *options, refused=False):
        (tmp_path / "file").write_text(text)
        return (refusal_of if refused else result_of)("mulliken", tmp_path / "file", *options)

    return run


def record(name, values):
    lines = [f"{name:40}   R   N={np.size(values):12d}", *(f"{x:16.8E}" for x in np.ravel(values))]
    return "\n".join(lines) + "\n"


def without(text, name):
    return re.sub(rf"^{name} .*\n( .*\n)*", "", text, flags=re.M)


@pytest.fixture(scope="module")
def excited():
    """Occupations with a tenth of an electron moved to the LUMO, their density, and its charges."""
    found = ct.read(FCHK).get(WAVEFUNCTION)
    vectors, occupations = found.channels[0].coefficients, found.channels[0].occupations.copy()
    occupations[[7, 8]] += -0.1, 0.1
    density = vectors * occupations @ vectors.T
    atom = [shell.atom for shell in found.shells for _ in shell.components]
    expected = found.system.valence - np.bincount(atom, np.diag(density @ found.overlap))
    return occupations, density[np.tril_indices(len(density))], expected


def test_any_named_density_and_the_scf_one(rewritten, excited):
    _, packed, expected = excited
    scf = charges(result_of("mulliken", FCHK))
    text = FCHK.read_text() + record("Total QCI Density", packed)
    text += record("Total CI Rho(1) Density", 0 * packed)
    assert rewritten(text)["warnings"] == []
    assert charges(rewritten(text)) == pytest.approx(expected, abs=1e-6)
    assert charges(rewritten(text, "--scf-density")) == pytest.approx(scf)
    assert "SCF" in rewritten(text + record("Mulliken Charges", scf))["warnings"][0]
    assert rewritten(text + record("Mulliken Charges", expected))["warnings"] == []


def test_natural_orbitals_in_an_fchk(rewritten, excited):
    occupations, packed, expected = excited
    bare = without(FCHK.read_text(), "Total SCF Density")
    stored = rewritten(bare + record("Total SCF Density", packed))
    assert charges(stored) == pytest.approx(expected, abs=1e-6)
    assert "not the density of the filled orbitals" in stored["warnings"][0]
    text = without(without(bare, "Beta Orbital Energies"), "Beta MO coefficients")
    text += record("Alpha Orbital Energies", occupations)
    assert charges(rewritten(text)) == pytest.approx(expected, abs=1e-6)
    assert "natural" in rewritten(text, "--scf-density", refused=True)


def test_later_geometries_and_long_names(rewritten):
    plain = result_of("mulliken", FCHK)
    moved = ct.read(FCHK).get(WAVEFUNCTION).system.positions + 0.01 * np.eye(4, 3)
    text = FCHK.read_text() + record("singlet_A1_1 0.198494 2.27116e-05 Transition DM", [1.0, 2.0])
    assert (
        rewritten(text + record("Current cartesian coordinates", moved))["atoms"] == plain["atoms"]
    )


def test_molden_blocks(rewritten):
    head, orbitals = UKS.read_text().split("[MO]\n")
    each = re.findall(r" Sym=.*?(?= Sym=|\Z)", orbitals, re.S)
    up, down = ("".join(o for o in each if spin in o) for spin in ("Alpha", "Beta"))
    joined = rewritten(f"{head}[MO]\n{up}{head}[MO]\n{down}")
    assert (joined["atoms"], joined["warnings"]) == (result_of("mulliken", UKS)["atoms"], [])
    appended = rewritten(UKS.read_text() + ROHF.read_text())
    assert appended["atoms"] == result_of("mulliken", ROHF)["atoms"]
    assert "last" in appended["warnings"][0]
    count = f"[Molpro variables]\n_NELEC= {joined['summary']['electrons']:.0f}.0\n[Atoms]"
    assert "one spin" in rewritten(f"{head.replace('[Atoms]', count)}[MO]\n{up}", refused=True)
    assert "AOMix" in rewritten(f"[AOMix Format]\n{head}[MO]\n 1 h 1 s 0.5\n", refused=True)


def test_pure_functions_without_flags(rewritten):
    text = re.sub(r"\[(5d|7f|9g).*\n", "", UKS.read_text())
    assert rewritten(text)["atoms"] == result_of("mulliken", UKS)["atoms"]


def test_a_stale_geometry_is_not_taken_for_rounding(rewritten):
    text = ROHF.read_text()
    atoms = re.search(r"\[Atoms\].*?\[GTO\]", text, re.S)[0]
    scaled = re.sub(r"-?\d+\.\d+", lambda x: f"{float(x[0]) * 1.001:.14f}", atoms)
    assert "another geometry" in rewritten(text.replace(atoms, scaled))["warnings"][0]


@needs_pyscf
def test_what_pyscf_runs_look_like_from_other_writers(rewritten, tmp_path):
    from pyscf import gto, mcscf, scf
    from pyscf.tools import molden

    def written(run):
        molden.from_scf(run, str(tmp_path / "x"))
        return (tmp_path / "x").read_text()

    water = "O 0 0 0; H 0 0.76 0.59; H 0 -0.8 0.6"
    cation = scf.ROHF(gto.M(atom="H 0 0 0; H 0 0 1", charge=1, spin=1, verbose=0)).run()
    assert column(rewritten(written(cation), "--charge", 1), "spin") == pytest.approx([0.5, 0.5])

    tight = {"O": "unc-6-31g", "H": "sto-3g"}
    run = scf.RHF(gto.M(atom=water, basis=tight, ecp={"O": "ccecp"}, verbose=0)).run()
    listed = re.sub(r"O +1 +6", "O 1 8", written(run))
    hidden = rewritten(re.sub(r"\[core\][^[]*", "", listed))
    by_element = rewritten(re.sub(r"\[core\][^[]*", "[core]\nO : 2\n", listed))
    for document in (hidden, by_element):
        assert charges(document) == pytest.approx(run.mulliken_pop(verbose=0)[1], abs=1e-6)
    assert "--valence O=6" in hidden["warnings"][0]

    run = scf.RHF(gto.M(atom=water, basis="6-31g", verbose=0)).run(chkfile=str(tmp_path / "x.chk"))
    active = mcscf.CASSCF(run, 4, 4).run()
    expected = run.mulliken_pop(dm=active.make_rdm1(), verbose=0)[1]
    assert "cas_natorb=True" in result_of("mulliken", tmp_path / "x.chk")["warnings"][0]
    molden.from_mcscf(active, str(tmp_path / "x"), cas_natorb=True)
    text = (tmp_path / "x").read_text()
    assert charges(rewritten(text)) == pytest.approx(expected, abs=1e-4)
    swapped = re.sub(
        r"Ene=.*(\n.*\n) Occup= *(\S+)",
        lambda found: f"Ene= {found[2]}{found[1]} Occup= {int(float(found[2]) > 1)}",
        text,
    )
    assert charges(rewritten(swapped)) == pytest.approx(expected, abs=1e-4)
