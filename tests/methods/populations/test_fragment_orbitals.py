"""Populations of fragment orbitals."""

import numpy as np
import pytest

import chargetool as ct
from tests.support import CASES, SAMPLES, column, invoke, needs_pyscf, result_of

BORANE = CASES / "fragment-orbitals-borane-carbonyl"


@pytest.mark.parametrize(
    ("whole", "part"),
    [
        (SAMPLES / "water" / "water.chk", SAMPLES / "water" / "water.molden"),
        (CASES / "pyscf-uks-radical" / "run.chk",) * 2,
        (CASES / "pyscf-rohf" / "run.chk",) * 2,
    ],
)
def test_a_fragment_that_is_the_whole_has_its_own_occupations(whole, part):
    found = ct.mulliken(ct.read(whole), fragment_orbitals=[ct.read(part)], states="homo")
    table = found.tables["fragment_orbitals"]
    assert table["population"] == pytest.approx(table["occupation"], abs=1e-6)
    weights = found.tables["states"]["fragment_orbital_weights"]
    assert weights.max(axis=1) == pytest.approx(1, abs=1e-6)
    assert set(table["label"][weights.argmax(axis=1)]) == {"HOMO"}


def test_fragments_add_up_to_their_atoms_and_the_table_names_the_donor():
    arguments = ["mulliken", BORANE / "whole.molden.gz", "--states", "lumo", "--fragment", "CO=2,6"]
    for name in ("co", "bh3"):
        arguments += ["--fragment-orbitals", BORANE / f"{name}.molden.gz"]
    document = result_of(*arguments)
    first = column(document, "fragment", "fragment_orbitals") == 1
    populations = column(document, "population", "fragment_orbitals")
    assert populations[first].sum() == pytest.approx(document["fragments"][0]["population"])
    assert sum(document["states"][0]["fragment_orbital_weights"]) == pytest.approx(1)
    table = invoke(*arguments)[1]
    assert "-0.4907" in next(line for line in table.split("\n") if " HOMO " in line)
    assert "HOMO-6" not in table


@needs_pyscf
def test_two_radicals_make_a_bond(tmp_path):
    from pyscf import gto

    def run(name, atom, spin):
        mol = gto.M(atom=atom, basis="sto-3g", spin=spin, verbose=0)
        mol.HF().run(chkfile=str(tmp_path / name))
        return ct.read(tmp_path / name)

    parts = [run("a", "H 0 0 0", 1), run("b", "H 0 0 0.74", 1)]
    table = ct.mulliken(run("ab", "H 0 0 0; H 0 0 0.74", 0), fragment_orbitals=parts).tables
    rows = table["fragment_orbitals"]
    assert np.bincount(rows["fragment"], rows["population"])[1:] == pytest.approx([1, 1])
    with pytest.raises(ct.InputError, match="two fragments hold H1"):
        ct.mulliken(ct.read(tmp_path / "ab"), fragment_orbitals=[*parts, parts[0]])
