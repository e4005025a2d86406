"""DDEC6 bond orders against Chargemol 3.5, the plain sums, and a supercell."""

import itertools

import numpy as np
import pytest

import chargetool as ct
from chargetool.numerics.cells.exchange_integrals import ExchangeIntegrals
from tests.inputs.model_runs import grid_run, oxide
from tests.support import CASES, SAMPLES, grid_points, invoke, model_density, needs_pyscf


def test_the_integrals_are_the_plain_sums_over_images():
    cell, places = (
        np.array([[5.0, 0, 0], [1, 5, 0], [0, 1, 6]]),
        np.array([[0, 0, 0], [12.5, 2, 3]]),
    )
    points, r = grid_points((12, 12, 12), cell / 12).reshape(-1, 3), (np.arange(8000) + 0.5) * 1e-3

    def functions(r, atom):
        return np.array([np.exp(-(1 + atom) * r), (1 - 2 * atom) * 0.5 * np.exp(-2 * r)]) * (r < 7)

    images = [(a, t) for a in (0, 1) for t in itertools.product(range(-5, 4), repeat=3)]
    v = np.array(
        [
            functions(np.linalg.norm(points - places[a] - np.array(t) @ cell, axis=1), a)
            for a, t in images
        ]
    )
    v /= np.linalg.norm(v.sum(axis=0), axis=0)
    electrons, tables = 1 + np.cos(points[:, 0]), np.stack([functions(r, 0), functions(r, 1)], 1)
    blocks = np.array_split(np.arange(len(points)), 6)
    found = ExchangeIntegrals(places, cell, tables, 1e-3, np.full(2, 7.0))
    pairs, integrals = found.summed(lambda n: (points[blocks[n]], electrons[blocks[n]]), 6)
    index = {image: row for row, image in enumerate(images)}
    for row in np.argsort(-integrals[0])[:12]:
        ends = [
            (index[a, t], index.get((pairs.j[row], tuple(pairs.image[row] + t))))
            for a, t in images
            if a == pairs.i[row]
        ]
        x = np.array([(v[a] * v[b]).sum(axis=0) for a, b in ends if b is not None])
        assert integrals[:, row] == pytest.approx(
            [(x @ electrons).sum(), (x**2 @ electrons).sum()], rel=2e-3
        )


@needs_pyscf
@pytest.mark.slow
def test_acetamide_against_chargemol():
    found = ct.ddec6(ct.read(CASES / "ddec-molecules" / "acetamide.chk"), bonds=True)
    bonds = {(row["i"], row["j"]): row["bond_order"] for row in ct.to_dict(found)["bonds"]}
    printed = {(1, 2): 1.7514, (1, 3): 0.0816, (2, 3): 1.3035, (2, 4): 0.9995, (3, 5): 0.9002}
    assert [bonds[pair] for pair in printed] == pytest.approx(list(printed.values()), abs=0.015)
    sums = found.tables["atoms"]["bond_order_sum"][:5]
    assert sums == pytest.approx([1.921, 4.158, 3.2673, 3.971, 0.9384], abs=0.035)


@pytest.mark.slow
def test_a_supercell_has_its_cells_contacts():
    small = ct.ddec6(oxide(spins=[1.5, 0.2]), bonds=True)
    large = ct.ddec6(oxide(((2, 0, 0), (0, 1, 0), (0, 0, 1)), spins=[1.5, 0.2] * 2), bonds=True)
    sums = [found.tables["atoms"]["bond_order_sum"] for found in (small, large)]
    assert sums[1] == pytest.approx(np.tile(sums[0], 2), abs=1e-3)
    strong = [np.sort(found.tables["contacts"]["bond_order"])[::-1] for found in (small, large)]
    assert strong[1][:20] == pytest.approx(np.repeat(strong[0][:10], 2), abs=1e-3)
    bonds = small.tables["bonds"]
    own = bonds["bond_order"][(bonds["i"] == 1) | (bonds["j"] == 1)].sum()
    assert own == pytest.approx(sums[0][0], abs=1e-3)


def test_a_lone_atom_has_no_contact(tmp_path):
    cell, place = 24 * np.eye(3), np.full((1, 3), 12.0)
    found = ct.ddec6(
        grid_run([1], place, [1], cell, model_density(place, [1], cell, (80,) * 3)), bonds=True
    )
    assert found.tables["atoms"]["bond_order_sum"].tolist() == [0]
    for name in ("q.json", "q.txt"):
        ct.write(found, tmp_path / name)
    assert ct.read_result(tmp_path / "q.json").charges == pytest.approx(found.charges)


def test_the_table_has_a_row_for_each_kind():
    lines = [
        line.split() for line in invoke("ddec6", SAMPLES / "qe-nio", "--bonds")[1].splitlines()
    ]
    first = lines.index(["i", "j", "count", "distance", "bond", "order"]) + 2
    assert sorted(row[:4] for row in lines[first : first + 2]) == [
        ["Ni1", "O3", "6", "2.085"], ["Ni2", "O3", "6", "2.085"],
    ]  # fmt: skip
    csv = invoke("ddec6", SAMPLES / "qe-nio", "--bonds", "--format", "csv", "--table", "contacts")
    assert csv[1].startswith("i,j,image_x,image_y,image_z,distance,kind,bond_order\n")
    assert "no effect" not in csv[2]
