"""Populations from bare matrices: closed forms, and the ways that people save a matrix."""

import h5py
import numpy as np
import pytest
from scipy import io, sparse

import chargetool
from chargetool.model.run import ORBITALS
from chargetool.numerics.algebra.matrices import sandwich_diagonal
from tests.inputs.matrices import FILES, FOLDER, P, S, arguments
from tests.support import column, refusal_of, result_of, write_xyz

PYSCF_CHARGES = np.loadtxt(FOLDER / "pyscf-mulliken.txt")


def rows(matrix, separator, spell=repr):
    return "\n".join(separator.join(map(spell, row)) for row in matrix.tolist()) + "\n"


def comma(value):
    return repr(value).replace(".", ",")


def labelled(matrix):
    lines = rows(matrix, ",").splitlines()
    header = "," + ",".join(map(str, range(len(matrix))))
    return "\n".join([header, *(f"{i},{line}" for i, line in enumerate(lines))])


TEXTS = {
    "title": lambda m: ("Density matrix of 3 atoms\n\n" + rows(m, " ")).encode(),
    "pandas": lambda m: labelled(m).encode(),
    "semicolons": lambda m: ("sep=;\n" + rows(m, ";", comma)).encode("utf-8-sig"),
    "tabs, commas, UTF-16": lambda m: rows(m, "\t", comma).replace("\n", "\r\n").encode("utf-16"),
    "quoted": lambda m: rows(m, ",", lambda x: f'"{comma(x)}"').encode(),
    "trailing commas": lambda m: rows(m, ", ").replace("\n", ",\n,,\n").encode(),
    "typographic minus": lambda m: rows(m, " ").replace("-", "\u2212").encode(),
    "fused": lambda m: rows(m, "", lambda x: f"{x: .11E}".replace("E", "D")).encode(),
}


@pytest.mark.parametrize("style", TEXTS)
def test_text_as_people_save_it(style, tmp_path):
    (tmp_path / "P.txt").write_bytes(TEXTS[style](P))
    found = column(result_of("mulliken", *arguments(density=tmp_path / "P.txt")), "charge")
    np.testing.assert_allclose(found, PYSCF_CHARGES, atol=1e-7)


def test_containers(tmp_path):
    with h5py.File(tmp_path / "m.h5", "w") as file:
        file["ao/S"], file["ao/P"], file["spins"] = S, P, [P / 2, P / 2]
    np.savez_compressed(tmp_path / "m.npz", S=S, P=np.asfortranarray(P))
    sparse.save_npz(tmp_path / "csr.npz", sparse.csr_matrix(P))
    sparse.save_npz(tmp_path / "coo.npz", sparse.coo_matrix(P))
    io.mmwrite(tmp_path / "array.mtx", (P + P.T) / 2)
    io.mmwrite(tmp_path / "general.mtx", sparse.coo_matrix(P), symmetry="general")
    names = ("m.h5:ao/P", "m.h5:spins", "m.npz:P", "csr.npz", "coo.npz", "array.mtx", "general.mtx")
    for name in names:
        found = column(result_of("mulliken", *arguments(density=tmp_path / name)), "charge")
        np.testing.assert_allclose(found, PYSCF_CHARGES, atol=1e-7, err_msg=name)
    assert "ao/P, ao/S" in refusal_of("mulliken", *arguments(density=tmp_path / "m.h5"))


def test_sparse_input_stays_sparse_and_agrees(tmp_path):
    for name, matrix in (("overlap", S), ("density", P)):
        sparse.save_npz(tmp_path / f"{name}.npz", sparse.csr_matrix(matrix))
    run = chargetool.read_matrices(
        **FILES | {name: tmp_path / f"{name}.npz" for name in ("overlap", "density")}
    )
    assert sparse.issparse(next(iter(run.get(ORBITALS).matrices())).overlap)
    options = {"by": "shell", "bonds": True, "orbital_pairs": True}
    found = chargetool.mulliken(run, **options).tables
    for name, table in chargetool.mulliken(
        chargetool.read_matrices(**FILES), **options
    ).tables.items():
        for key, values in table.items():
            if values.dtype.kind == "f":
                np.testing.assert_allclose(found[name][key], values, atol=1e-12)


def test_two_orbitals_in_closed_form(tmp_path):
    s = 0.6  # H2 with both electrons in (a + b) / sqrt(2 + 2s)
    np.save(tmp_path / "S.npy", [[1, s], [s, 1]])
    np.save(tmp_path / "P.npy", np.full((2, 2), 1 / (1 + s)))
    (tmp_path / "orbitals.txt").write_text("atom,label\n1,1S\n2,1S\n")
    files = arguments(
        overlap=tmp_path / "S.npy",
        density=tmp_path / "P.npy",
        orbitals=tmp_path / "orbitals.txt",
        structure=write_xyz(tmp_path / "h2.xyz", "HH", np.array([[0, 0, 0], [0, 0, 1.4]])),
    )
    mulliken = result_of("mulliken", *files, "--bonds", "--orbital-pairs", "--by", "orbital")
    assert column(mulliken, "net_population") == pytest.approx([1 / (1 + s)] * 2)
    for table in ("bonds", "orbital_pairs"):
        assert mulliken[table][0]["overlap_population"] == pytest.approx(2 * s / (1 + s))
    assert mulliken["bonds"][0]["bond_order"] == pytest.approx(1)
    assert result_of("lowdin", *files, "--bonds")["bonds"] == [
        {"i": 1, "j": 2, "bond_order": pytest.approx(1)}
    ]


def test_what_is_no_matrix_is_refused(tmp_path):
    np.save(tmp_path / "objects.npy", np.array([{"a": 1}]))
    np.save(tmp_path / "triangle.npy", np.tril(P))
    assert "never unpickled" in refusal_of("mulliken", *arguments(density=tmp_path / "objects.npy"))
    assert "not symmetric" in refusal_of("mulliken", *arguments(density=tmp_path / "triangle.npy"))
    assert "--orbitals" in refusal_of("mulliken", *arguments()[:4], status=2)
    assert "no single states" in refusal_of("mulliken", *arguments(), "--states", "homo")


def test_one_spin_given_as_the_total_is_not_passed_off(tmp_path):
    np.save(tmp_path / "half.npy", P / 2)
    document = result_of("mulliken", *arguments(density=tmp_path / "half.npy"))
    assert "charge" not in document["atoms"][0]
    assert document["warnings"]


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_orbital_lists_and_structures_as_people_save_them(encoding, tmp_path):
    listed = [line.split() for line in FILES["orbitals"].read_text().splitlines()]
    orbitals = ["Label;Atom", "", *(f"{label.upper()};{atom}" for atom, label in listed)]
    count, _, *atoms = FILES["structure"].read_text().splitlines()
    structure = [count, "Wasser, 0,96 Å", *(atom.lower().replace(".", ",") for atom in atoms), ""]
    for name, lines in (("ao.csv", orbitals), ("M.XYZ", structure)):
        (tmp_path / name).write_bytes("\r\n".join(lines).encode(encoding))
    files = arguments(orbitals=tmp_path / "ao.csv", structure=tmp_path / "M.XYZ")
    found, clean = (result_of("lowdin", *each, "--by=shell") for each in (files, arguments()))
    assert (found["atoms"], found["shells"]) == (clean["atoms"], clean["shells"])


@pytest.mark.parametrize("size", [5, 256, 600])
def test_the_folded_diagonal_is_that_of_the_full_product(size):
    real, imaginary = np.random.default_rng(size).normal(size=(2, 2, size, size))
    outer, inner = real + 1j * imaginary
    outer = outer + outer.conj().T
    for a, b in (
        (outer, inner),
        (outer.real, inner.real),
        (outer.real, inner),
        (outer, inner.real),
    ):
        assert sandwich_diagonal(a, b) == pytest.approx(np.diag(a @ b @ a).real, abs=1e-7)
