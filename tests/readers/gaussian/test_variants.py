"""Whole files that differ from the usual layout give the numbers of the usual one."""

import gzip
import json
import re
from pathlib import Path

import numpy as np
import pytest
from ase.geometry import cell_to_cellpar

from tests.inputs import program_writers
from tests.support import CASES, column, needs_pyscf, refusal_of, result_of

pytestmark = pytest.mark.usefixtures("in_own_folder")


def text_of(case, pattern):
    (path,) = (CASES / case).glob(pattern)
    data = path.read_bytes()
    return (gzip.decompress(data) if path.suffix == ".gz" else data).decode()


def charges_of(text, name, command="mulliken"):
    Path(name).write_text(text)
    return column(result_of(command, name), "charge")


FCHK = text_of("fchk-psi4-rohf", "run.fchk*")


def test_bare_names_end_a_record_but_a_cut_name_is_a_cut():
    names = "Force Field\nInt Atom Types\n"
    marked = FCHK.replace("Shell types", names + "Shell types") + names
    assert list(charges_of(marked, "a.fchk")) == list(charges_of(FCHK, "b.fchk"))
    Path("cut.fchk").write_text(FCHK[: FCHK.index("Beta MO coefficients") + 10])
    assert "cut.fchk" in refusal_of("mulliken", "cut.fchk")


@pytest.mark.parametrize("spoiled", [" 9.99000000E+99", " 5.00000000E-01"])
def test_spoiled_empty_orbitals_change_no_charge(spoiled):
    lines = FCHK.split("\n")
    start = next(n for n, line in enumerate(lines) if line.startswith("Alpha MO coeff"))
    end = next(n for n in range(start + 1, len(lines)) if lines[n][:1].isalpha())

    def with_spoiled_line(number):
        return "\n".join([*lines[:number], f" {spoiled}" * 5, *lines[number + 1 :]])

    found = charges_of(with_spoiled_line(end - 2), "a.fchk")
    assert found == pytest.approx(charges_of(FCHK, "b.fchk"), abs=1e-9)
    Path("filled.fchk").write_text(with_spoiled_line(start + 1))
    assert "not orthonormal" in refusal_of("mulliken", "filled.fchk")


@needs_pyscf
def test_orca_5_names_the_basis_otherwise():
    program_writers.write_orca_json(Path("6.json"), *program_writers.amino_radical())
    text = json.dumps(json.loads(Path("6.json").read_text()))
    older = text.replace('"Basis"', '"BasisFunctions"')
    assert older != text
    assert list(charges_of(older, "5.json")) == list(charges_of(text, "6.json"))


SLAB = text_of("codes-cp2k-slab", "cell.molden*")
CELL_SECTION = re.compile(r"(?i)\[cell\](.*)\n((?:[^\[\n]+\n){3})")


def cell_forms():
    unit, rows = CELL_SECTION.search(SLAB).groups()
    vectors = np.array(rows.split(), float).reshape(3, 3)
    a, b, c = rows.splitlines()
    parameters = " ".join(map(str, cell_to_cellpar(vectors)))
    return [f"[Cell]{unit}\n{body}\n" for body in (f"A {a}\nB {b}\nc {c}", parameters, f"{a}\n{b}")]


@pytest.mark.parametrize("section", cell_forms())
def test_forms_of_a_molden_cell(section):
    found = charges_of(CELL_SECTION.sub(section, SLAB), "a.molden")
    assert found == pytest.approx(charges_of(SLAB, "b.molden"), abs=1e-7)


def test_a_periodic_molden_file_without_its_cell_hears_of_structure():
    Path("a.molden").write_text(CELL_SECTION.sub("", SLAB))
    assert "--structure" in refusal_of("mulliken", "a.molden")
