"""The checks that no other test brings to fail. Each gets an input that deserves it."""

import json
from dataclasses import replace

import numpy as np
import pytest

import chargetool as ct
from chargetool.methods.partitions.ddec6 import constraints
from chargetool.model.run import ATOMIC_FUNCTIONS, WAVEFUNCTION
from tests.inputs import program_writers
from tests.inputs.espresso import copy_without, edit
from tests.support import CASES, SAMPLES, failed, needs_pyscf


def test_spilling_fails_with_orbitals_that_are_far_too_tight(tmp_path):
    run = ct.read(copy_without("reduced", tmp_path, "atomic_proj*"))
    for pseudo in run.get(ATOMIC_FUNCTIONS).kinds:
        for orbital in pseudo.orbitals:
            orbital.values[:] *= np.exp(-2 * pseudo.r)
    assert failed(ct.lowdin(run)) == ["spilling"]


@needs_pyscf
def test_stored_charges_fail_if_the_file_states_others(tmp_path):
    program_writers.write_orca_json(path := tmp_path / "x.json", *program_writers.amino_radical())
    document = json.loads(path.read_text())
    for atom, charge in zip(document["Molecule"]["Atoms"], ct.mulliken(ct.read(path)).charges):
        atom["MullikenCharge"] = charge + 1e-3
    path.write_text(json.dumps(document))
    assert failed(ct.mulliken(ct.read(path))) == ["stored charges"]
    assert "stored charges" in failed(ct.esp(ct.read(path)))  # and not a refusal for the valences


def test_the_fragment_orbital_sum_fails_if_the_density_is_not_that_of_the_count():
    whole, part = (ct.read(SAMPLES / "water" / "water.molden") for _ in range(2))
    found = whole.get(WAVEFUNCTION)
    whole._loaded[WAVEFUNCTION] = replace(found, density=[1.001 * found.density[0]])
    assert "fragment orbital sum" in failed(ct.mulliken(whole, fragment_orbitals=[part]))


@pytest.mark.parametrize(("tag", "name"), [("ehart", "hartree"), ("etxc", "xc"), ("ewald", "ion")])
def test_each_term_is_checked_where_the_total_cannot_be(tag, name, tmp_path):
    schema = copy_without("dispersion", tmp_path) / "data-file-schema.xml.gz"
    edit(schema, "(?<=<vdw_corr>)[^<]+", "ts")  # which leaves a remainder
    assert failed(ct.eda(ct.read(schema.parent))) == []
    edit(schema, f"(?<=<{tag}>)[^<]+", "1.0")
    assert failed(ct.eda(ct.read(schema.parent))) == [f"{name} energy"]


@needs_pyscf
def test_ddec6_fails_if_a_population_stays_negative(monkeypatch):
    monkeypatch.setattr(constraints, "MOST_STEPS", 1)
    found = ct.ddec6(ct.read(CASES / "ddec-empty-valence" / "csne4.chk"))
    assert set(failed(found)) == {"convergence"}
    assert np.isfinite(found.charges).all()
