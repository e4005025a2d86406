"""Cube dialects, and the faults that users' densities have."""

import bz2
import gzip
import lzma
import re

import numpy as np
import pytest

import chargetool
from tests.inputs.cubes import CELL, DENSITY, POSITIONS, SHAPE, STEPS
from tests.plain_formulas import becke_weights
from tests.support import (
    BOHR,
    WATER_NUMBERS,
    column,
    grid_points,
    model_density,
    refusal_of,
    result_of,
    write_cube,
)

POINTS = grid_points(SHAPE, STEPS)


@pytest.fixture(scope="module")
def expected():
    weights = becke_weights(POINTS.reshape(-1, 3), POSITIONS, 3)
    return DENSITY.ravel() @ weights * np.linalg.det(STEPS)


def cube(folder, values=DENSITY, name="x.cube", scale=1.0, **options):
    options.setdefault("valence", [6, 1, 1])
    return write_cube(
        folder / name, WATER_NUMBERS, POSITIONS * scale, STEPS * scale, values, **options
    )


def respelled(data, spell):
    lines = data.split(b"\n")
    return b"\n".join(lines[:9]) + b"\n" + spell(b"\n".join(lines[9:]))


DIALECTS = {
    "gzip": gzip.compress,
    "bzip2": bz2.compress,
    "xz": lzma.compress,
    "BOM and CRLF": lambda d: b"\xef\xbb\xbf" + d.replace(b"\n", b"\r\n"),
    "UTF-16": lambda d: d.decode().encode("utf-16"),
    "CR": lambda d: d.replace(b"\n", b"\r"),
    "Latin-1 title": lambda d: b"densit\xe9" + d,
    "no final newline": lambda d: d.rstrip(),
    "D exponents": lambda d: respelled(d, lambda v: v.replace(b"E", b"D")),
    "exponents without E": lambda d: respelled(d, lambda v: re.sub(rb"E(.)", rb"\g<1>0", v)),
    "one a line": lambda d: respelled(d, lambda v: b"\n".join(v.split())),
    "one line": lambda d: respelled(d, lambda v: b"\t".join(v.split())),
    "trailing blanks": lambda d: d.replace(b"\n", b" \n"),
    "set list": lambda d: respelled(d, lambda v: b"  1\n  7\n" + v).replace(
        b"    3 ", b"   -3 ", 1
    ),
}


@pytest.mark.parametrize("dialect", DIALECTS)
def test_dialects_give_the_plain_formula(dialect, tmp_path, expected):
    path = tmp_path / "no suffix"
    path.write_bytes(DIALECTS[dialect](cube(tmp_path).read_bytes()))
    result = chargetool.voronoi(chargetool.read(path))
    np.testing.assert_allclose(result.populations, expected, atol=2e-5)
    assert result.passed
    assert not result.warnings


def test_one_of_several_data_sets(tmp_path, expected):
    header = cube(tmp_path).read_text().split("\n")[:9]
    header[2] = header[2].replace("    3", "   -3")
    both = np.stack([-DENSITY, DENSITY], axis=-1).ravel()
    path = tmp_path / "two.cube"
    path.write_text("\n".join([*header, "2 4 5", *map(repr, both.tolist())]))
    assert re.search(r"2 data sets \(orbitals 4, 5\).*--dataset", refusal_of("voronoi", path))
    found = column(result_of("voronoi", path, "--dataset", 2), "population")
    np.testing.assert_allclose(found, expected, atol=1e-6)
    assert "1 to 2" in refusal_of("voronoi", path, "--dataset", 3, status=2)


def test_header_in_angstrom(tmp_path, expected):
    path = cube(tmp_path, scale=BOHR)
    assert "--length-unit angstrom" in refusal_of("voronoi", path)
    found = column(result_of("voronoi", path, "--length-unit", "angstrom"), "population")
    np.testing.assert_allclose(found, expected, atol=2e-5)


def test_negative_counts_over_a_header_in_bohr(tmp_path):
    path = cube(tmp_path)
    path.write_text(re.sub(r"\n   (2[023]) ", r"\n  -\1 ", path.read_text()))
    assert "--length-unit bohr" in refusal_of("voronoi", path)


def test_density_per_cubic_angstrom(tmp_path, expected):
    path = cube(tmp_path, DENSITY / BOHR**3)
    assert "--density-unit angstrom" in refusal_of("voronoi", path)
    found = column(result_of("voronoi", path, "--density-unit", "angstrom"), "population")
    np.testing.assert_allclose(found, expected, atol=2e-5)


@pytest.mark.parametrize(
    "values",
    [
        np.sqrt(DENSITY / 8),
        np.sqrt(DENSITY / 8) * np.sign(POINTS[..., 1] - 5.3),
        1 / (0.3 + np.linalg.norm(POINTS - POSITIONS[0], axis=-1)),
        -DENSITY,
    ],
    ids=["nodeless orbital", "orbital", "potential of a cation", "negative"],
)
def test_other_quantities_are_refused(values, tmp_path):
    assert re.search("orbital|potential", refusal_of("voronoi", cube(tmp_path, values)))


def test_a_title_that_names_a_potential(tmp_path):
    path = cube(tmp_path, title="-Quickstep-\n HARTREE POTENTIAL")
    assert "holds a potential" in refusal_of("voronoi", path)


def test_repeated_planes_and_image_atoms(tmp_path):
    cell, shape = np.eye(3) * 5.0, (14, 14, 14)
    positions = np.array([[0.0, 0, 0], [2.0, 1.2, 1.0]])
    density = model_density(positions, [4, 4], cell, shape)
    clean = write_cube(tmp_path / "a.cube", [6, 6], positions, cell / 14, density, valence=4)
    repeated = write_cube(
        tmp_path / "b.cube",
        [6, 6, 6],
        [*positions, cell[0]],
        cell / 14,
        np.pad(density, (0, 1), mode="wrap"),
        valence=4,
    )
    document = result_of("voronoi", repeated)
    assert column(document, "charge") == pytest.approx(
        column(result_of("voronoi", clean), "charge")
    )
    assert re.search("repeats.*images", " ".join(document["warnings"]))


def test_a_mirror_between_planes_is_no_repeat(tmp_path):
    cell, middle = np.eye(3) * 5.0, np.full((1, 3), 5.0 * 6.5 / 14)
    density = model_density(middle, [4], cell, (14, 14, 14))
    path = write_cube(tmp_path / "a.cube", [6], middle, cell / 14, density, valence=4)
    assert result_of("voronoi", path)["summary"]["electrons"] == pytest.approx(4, abs=1e-4)


def test_a_box_that_cuts_the_density(tmp_path):
    path = cube(tmp_path, DENSITY[:15])
    assert "cuts the density" in " ".join(result_of("voronoi", path, "--no-periodic")["warnings"])
    assert "cut off" in " ".join(result_of("voronoi", path)["warnings"])


def test_valence_is_guessed_with_a_warning_or_left_out(tmp_path):
    guessed = result_of("voronoi", cube(tmp_path, valence=0))
    assert list(column(guessed, "valence")) == [6, 1, 1]
    assert "--valence O=6,H=1" in guessed["warnings"][0]
    ion = cube(tmp_path, DENSITY * 7 / 8, valence=0)
    unknown = result_of("voronoi", ion)
    assert "charge" not in unknown["atoms"][0]
    assert "--valence" in unknown["warnings"][0]
    assert result_of("voronoi", ion, "--charge", 1)["summary"]["charge"] == pytest.approx(1, 1e-4)


def test_spin_density(tmp_path, expected):
    total, spin = cube(tmp_path), cube(tmp_path, DENSITY / 4, "spin.cube")
    found = column(result_of("voronoi", total, "--spin-density", spin), "spin")
    np.testing.assert_allclose(found, expected / 4, atol=2e-5)
    assert "larger than the total" in refusal_of("voronoi", spin, "--spin-density", total)
    other = cube(tmp_path, DENSITY[1:], "other.cube")
    assert "other.cube: its points" in refusal_of("voronoi", total, "--spin-density", other)


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (lambda lines: lines[:-30], "truncated"),
        (lambda lines: [*lines, " 1.0"], "more values"),
        (lambda lines: [*lines[:-2], lines[-2][:-1]], "inside its last number"),
        (
            lambda lines: [*lines[:99], "*" * 13 + lines[99][13:], *lines[100:]],
            "line 100.*overflow",
        ),
        (lambda lines: [*lines[:99], " NaN" + lines[99][13:], *lines[100:]], "line 100.*finite"),
    ],
)
def test_damage_is_located(damage, message, tmp_path):
    path = cube(tmp_path)
    path.write_text("\n".join(damage(path.read_text().split("\n"))))
    assert re.search(message, refusal_of("voronoi", path))


def test_an_atom_moved_by_a_lattice_vector_needs_the_period(tmp_path):
    moved = POSITIONS + CELL * [[0], [1], [0]]
    path = write_cube(tmp_path / "x.cube", WATER_NUMBERS, moved, STEPS, DENSITY, valence=[6, 1, 1])
    assert "H2 first, lie outside" in result_of("voronoi", path)["warnings"][0]
    found, clean = (
        result_of("voronoi", each, "--periodic") for each in (path, cube(tmp_path, name="y"))
    )
    assert column(found, "charge") == pytest.approx(column(clean, "charge"), abs=1e-6)
