"""Densities of states against their own integrals' closed forms, and the run without symmetry."""

import csv
import io
from dataclasses import replace

import numpy as np
import pytest
from scipy.integrate import trapezoid

import chargetool as ct
from chargetool.model.run import ORBITALS, PLANE_WAVE_STATES
from tests.inputs.espresso import RUNS
from tests.support import CASES, SAMPLES, invoke, refusal_of

NIO = SAMPLES / "qe-nio"


@pytest.mark.parametrize("scheme", ["lowdin", "mulliken"])
def test_an_insulators_curves_hold_its_populations_and_centres(scheme):
    found = ct.dos(ct.read(NIO), scheme=scheme, select=["Ni1"])
    shells = getattr(ct, scheme)(ct.read(NIO), by="shell").tables["shells"]
    assert found.tables["shells"]["spin"] == pytest.approx(shells["spin"], abs=1e-9)
    energies, d, total = (
        found.tables["curves"][name].reshape(2, -1) for name in ("energy", "dos.Ni1:d", "dos.total")
    )
    up, down = trapezoid(d, energies)
    assert [up + down, up - down] == pytest.approx([shells["population"][2], shells["spin"][2]])
    assert trapezoid(total, energies) == pytest.approx([16, 16])
    centre = trapezoid(d * energies, energies).sum() / (up + down)
    assert found.tables["centres"]["centre"][2] == pytest.approx(centre, abs=1e-6)


def test_reduced_k_points_give_the_whole_meshs_curves():
    reduced, whole = (
        ct.dos(
            ct.read(RUNS / f"{name}.save"),
            select=["2", "Si"],
            energy_range=(-15, 0),
            window=(-9, 0),
        )
        for name in ("reduced", "nosym")
    )
    assert reduced.tables["curves"]["dos.2"] == pytest.approx(
        whole.tables["curves"]["dos.2"], abs=0.01
    )
    assert reduced.tables["shells"]["centre"] == pytest.approx(
        whole.tables["shells"]["centre"], abs=1e-4
    )


def test_the_csv_has_states_for_each_electronvolt_and_both_signs_of_an_element():
    rows = list(csv.DictReader(io.StringIO(invoke("dos", NIO, "--format", "csv")[1])))
    up = [row for row in rows if row["spin_channel"] == "up"]
    assert rows[0]["energy_unit"] == "ev" and float(up[1]["energy"]) - float(
        up[0]["energy"]
    ) == pytest.approx(0.05)
    assert sum(float(row["dos_total"]) for row in up) * 0.05 == pytest.approx(16)
    major, minor = (sum(float(row[f"dos_Ni({s}):d"]) for row in up) * 0.05 for s in ("up", "down"))
    assert major - minor == pytest.approx(1.5, abs=0.1)


def test_a_restricted_open_shell_has_its_spin():
    run = ct.read(CASES / "molden-pyscf-rohf" / "run.molden")
    spins = ct.lowdin(run).tables["atoms"]["spin"]
    assert ct.dos(run).tables["atoms"]["spin"] == pytest.approx(spins, abs=1e-9)
    assert "icohp" not in ct.cohp(run).tables["contacts"]


def test_a_window_beyond_the_bands_is_warned_of():
    assert "The bands end" in ct.dos(ct.read(NIO), window=(-10, 5)).warnings[0]


def test_the_band_energy_fails_where_the_density_is_not_the_hamiltonians():
    path = CASES / "siesta-water" / "water.DM"
    assert "band energy" in [check.name for check in ct.dos(ct.read(path)).checks if check.passed]
    run, local = ct.read(path), ct.read(path).get(ORBITALS)
    other = local.matrices.hamiltonian() * (1 + 0.1 * (local.matrices.row == local.matrices.column))
    matrices = replace(local.matrices, hamiltonian=lambda: other)
    run.offer(ORBITALS, lambda: replace(local, matrices=matrices))
    assert [check.name for check in ct.dos(run).checks if not check.passed] == ["band energy"]


@pytest.mark.parametrize(
    "options",
    [
        "--select Fe",
        "--select O1",
        "--select 3-9",
        "--window 2 1",
        "--sigma 0",
        "--sigma 1e-9",
        "--kpts 0 1 1",
    ],
)
def test_wrong_options_are_refused(options):
    assert options.split()[0] in refusal_of("dos", NIO, *options.split(), status=2)


def test_two_fermi_levels_are_warned_of():
    run, states = ct.read(RUNS / "cell.save"), ct.read(RUNS / "cell.save").get(PLANE_WAVE_STATES)
    assert not any("one level" in text for text in ct.dos(ct.read(RUNS / "cell.save")).warnings)
    lowered = states.energies - np.array([0.3, 0])[:, None, None]
    run.offer(PLANE_WAVE_STATES, lambda: replace(states, energies=lowered))
    assert any("one level" in text for text in ct.dos(run).warnings)
