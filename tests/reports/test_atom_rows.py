"""The terminal's rows: by atom, by site or by element."""

import io

import numpy as np
import pytest

import chargetool as ct
from chargetool.reports.outliers import outliers
from chargetool.reports.output import render
from tests.reports.model_results import ionic, result, rock_salt


def screen(shown, verbose=False):
    stream = io.StringIO()
    render(shown, stream, "table", None, "hartree", verbose, is_file=False)
    assert max(map(len, stream.getvalue().splitlines())) <= 80
    return [" ".join(line.split()) for line in stream.getvalue().splitlines()]


def test_a_site_takes_one_row_but_a_file_lists_every_atom(tmp_path):
    atoms = rock_salt((3, 3, 6))
    dipoles = np.eye(3)[np.arange(108) % 3] * 0.5 / 2.541746  # 0.5 debye, along any axis
    found = result(atoms, ionic(atoms, 0.31234), dipole=dipoles)
    lines = screen(found)
    assert len(lines) < 15
    assert {"Ni1 54 6 5.688 0.312 0.500", "total 108 648 648.000 0.000"} <= set(lines)
    assert "O108 6 6.312 -0.312 0.000 0.000 0.500" in screen(found, verbose=True)
    ct.write(found, tmp_path / "q.txt")
    assert "O108" in (tmp_path / "q.txt").read_text()


def test_a_mean_of_unequal_charges_is_marked():
    atoms = rock_salt((2, 1, 1))
    lines = screen(result(atoms, [1.2, -1, 0.8, -1]))
    assert {"Ni1 2 6 5.000 *1.000", "O2 2 6 7.000 -1.000"} <= set(lines)
    assert any(line.startswith("* The mean of atoms that differ") for line in lines)


def test_without_symmetry_each_scheme_has_its_elements_means_and_ranges():
    atoms = rock_salt((4, 4, 4), rattle=0.05)
    charges, spins = ionic(atoms), np.tile([1.5, 0, -1.5, 0], 32)
    charges[5] += 0.8
    compared = {"a": result(atoms, charges, spins), "b": result(atoms, charges / 2, method="bader")}
    lines = screen(ct.compare(compared))
    first = next(n for n, line in enumerate(lines) if line.startswith("O 64 mean -0.99 -0.49 "))
    assert lines[first + 1].startswith("lowest -1.00 -0.50")
    assert lines[first + 2].startswith("highest -0.20 -0.10")
    assert {"Ni up 32 mean 1.50", "Ni down 32 mean -1.50"} <= set(lines)
    assert "Unlike most of their element: O6. --verbose lists every atom." in lines


def test_forces_are_never_averaged():
    atoms = rock_salt((2, 1, 1))
    lines = screen(result(atoms, ionic(atoms), force=np.eye(4, 3)))
    assert any(line.startswith("Ni3 ") and line.endswith("1.000000") for line in lines)


@pytest.mark.parametrize(("method", "shown"), [("mulliken", "0.1234"), ("ddec6", "0.12")])
def test_the_digits_are_the_schemes_own(method, shown, tmp_path):
    found = result(rock_salt(1), [0.12341, -0.12341], method=method)
    ct.write(found, tmp_path / "q.json")
    assert any(line.endswith(f" {shown}") for line in screen(found))
    saved = ct.compare({"saved": ct.read_result(tmp_path / "q.json")})
    assert any(line.startswith(f"Ni1 {shown} ") for line in screen(saved))


def test_any_number_of_schemes_keeps_within_80_columns():
    atoms = rock_salt((2, 1, 1))
    many = {f"scheme-{n}": result(atoms, ionic(atoms, n / 10), [1, 0, -1, 0]) for n in range(25)}
    words = " ".join(screen(ct.compare(many))).split()
    assert all(words.count(name) == 2 for name in many)  # for the charges, and for the spins


def test_a_slabs_surface_is_no_outlier_but_an_adatom_and_a_polaron_are():
    charges, spins = np.r_[np.full(60, 1.6), np.full(39, 1.5), 0.9], np.tile([2.0, -2.0], 50)
    assert outliers(["Fe"] * 100, [charges], [spins]) == [99]
    spins[7] = -1
    assert sorted(outliers(["Fe"] * 100, [charges], [spins])) == [7, 99]
    plain = np.full(100, 1.6)
    assert outliers(["Fe"] * 100, [charges, plain, plain], []) == []  # one scheme is outvoted


def test_all_neighbours_of_a_vacancy_stand_out():
    charges = np.r_[0.22, 0.25, 0.23, 0.24, np.linspace(0.61, 0.63, 28)]
    assert outliers(["Si"] * 32, [charges], []) == [0, 2, 3, 1]


def test_sites_are_parted_by_the_spins_of_any_result():
    atoms = rock_salt((2, 1, 1))
    orders = {"parallel": [2, 0, 2, 0], "opposed": [2, 0, -2, 0]}
    lines = screen(ct.compare({k: result(atoms, ionic(atoms), v) for k, v in orders.items()}))
    assert {"Ni1 1 2.000 2.000", "Ni3 1 2.000 -2.000"} <= set(lines)


def test_opposed_moments_cancel_in_the_total():
    atoms = rock_salt((2, 1, 1))
    found = result(atoms, ionic(atoms), moment=np.outer([2, 0, -2, 0], [0.6, 0.8, 0]))
    lines = screen(ct.compare({"a": found}))
    assert lines[lines.index("Ni3 1 2.000") + 2] == "total 4 0.000"


def test_ghosts_are_not_averaged_with_real_atoms():
    atoms = rock_salt((3, 3, 3), rattle=0.05)
    real = np.arange(54) < 28
    found = result(atoms, ionic(atoms) * real, valence=6.0 * real)
    for shown in (found, ct.compare({"a": found})):
        assert any(line.startswith("O 14 mean") and "-1.000" in line for line in screen(shown))
        assert any(line.startswith("O ghost 13 mean") for line in screen(shown))
        assert any(line.startswith("O54 ghost") for line in screen(shown, verbose=True))


def test_wide_and_long_labels_cut_no_number_and_stay_distinct():
    found = result(rock_salt(1), [-0.155, 0.155])
    wide = screen(ct.compare({"水" * (n + 4): found for n in range(5)}))
    assert " ".join(wide).split().count("-0.155") >= 5
    long = " ".join(screen(ct.compare({f"{n}{'x' * 50}": found for n in "ab"})))
    assert "1: xxx" in long and "2: xxx" in long


def test_a_saved_result_keeps_its_digits(tmp_path):
    ct.write(result(rock_salt(1), [0.1, -0.1], method="bader"), tmp_path / "q.json")
    assert ct.read_result(tmp_path / "q.json").decimals == 2
