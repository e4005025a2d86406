"""`--basis`, and orbitals made from the free atom against those that ld1.x wrote."""

from dataclasses import replace

import pytest

import chargetool as ct
from chargetool.model.run import ATOMIC_FUNCTIONS, PLANE_WAVE_STATES
from chargetool.numerics.atoms.configurations import valence_shells
from tests.inputs.espresso import RUNS
from tests.support import SAMPLES, refusal_of, result_of

NIO = SAMPLES / "qe-nio"


def without(path, number, dropped):
    """The run, as if that element's file had no orbitals of these l."""
    run = ct.read(path)
    functions, states = run.get(ATOMIC_FUNCTIONS), run.get(PLANE_WAVE_STATES)
    kinds = [
        replace(kind, orbitals=[f for f in kind.orbitals if f.l not in dropped])
        if kind.number == number
        else kind
        for kind in functions.kinds
    ]
    run = ct.read(path)
    run.offer(ATOMIC_FUNCTIONS, lambda: replace(functions, kinds=kinds))
    run.offer(PLANE_WAVE_STATES, lambda: replace(states, atomic_orbitals=None))
    return run


@pytest.mark.parametrize(
    ("path", "number", "basis"), [(NIO, 28, {"Ni": "p1"}), (RUNS / "paw.save", 8, {"o": "S1P1"})]
)
def test_an_added_shell_is_the_one_that_the_generator_makes(path, number, basis):
    for method in (ct.lowdin, ct.mulliken):
        added = method(without(path, number, [1]), basis=basis)
        assert added.charges == pytest.approx(method(ct.read(path)).charges, abs=0.007)


def test_a_dropped_shell_is_as_if_the_file_lacked_it():
    found = result_of("lowdin", NIO, "--basis", "Ni=p0", "--by", "orbital")
    assert found["settings"]["basis"] == {"Ni": "s1d1"}
    lacking = ct.lowdin(without(NIO, 28, [1]))
    assert [atom["charge"] for atom in found["atoms"]] == pytest.approx(lacking.charges, abs=1e-9)


def test_a_dropped_filled_shell_and_an_absent_element_are_warned_of():
    first, second, *_ = result_of("lowdin", NIO, "--basis", "Be=s1p1,Ni=s0")["warnings"]
    assert "has no Be" in first and "drops the filled 4s shell of Ni" in second


def test_large_spilling_names_the_shell_to_add():
    found = result_of("lowdin", RUNS / "reduced.save", "--basis", "Si=p0")
    assert any(text.endswith("--basis Si=s1p1d1.") for text in found["warnings"])


@pytest.mark.parametrize(
    ("path", "basis", "cause"),
    [
        (NIO, "Ni=3d", "not understood"),
        (NIO, "Ni=s1s2", "not understood"),
        (NIO, "O=d1", "does not bind a 3d shell"),
        (NIO, "O=s0p0", "no orbital"),
        (RUNS / "spin-orbit.save", "H=s1", "spin-orbit"),
        (SAMPLES / "water" / "water.molden", "O=s1", "for plane waves"),
    ],
)
def test_a_basis_that_cannot_be_had_is_refused(path, basis, cause):
    assert cause in refusal_of("lowdin", path, "--basis", basis, status=2)


@pytest.mark.parametrize(
    ("number", "electrons", "shells"),
    [
        (11, 7, "2p 3s"),
        (31, 13, "3d 4s 4p"),
        (46, 10, "4d 5s"),
        (58, 12, "4f 5s 5p 5d 6s"),
        (60, 11, "5s 5p 5d 6s"),
        (70, 8, "5p 6s"),
        (1, 1.25, "1s"),
    ],
)
def test_valence_shells(number, electrons, shells):
    assert [f"{n}{'spdf'[l]}" for n, l in valence_shells(number, electrons)] == shells.split()
