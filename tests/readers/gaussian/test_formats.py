"""One wavefunction as wfx, TREXIO, mwfn and ORCA's JSON."""

import re

import numpy as np
import pytest

import chargetool as ct
from tests.inputs import program_writers as writers
from tests.inputs.programs import WRITERS
from tests.support import charges_and_spins, refusal_of, result_of


@pytest.fixture(scope="module")
def radical(tmp_path_factory):
    molden = pytest.importorskip("pyscf.tools.molden")
    folder, (mol, vectors, occupations, spins) = (
        tmp_path_factory.mktemp("nh2"),
        writers.amino_radical(),
    )
    for name, writer in WRITERS.items():
        writer(folder / name, mol, vectors, occupations, spins)
    with open(folder / "x.molden", "w") as file:
        molden.header(mol, file)
        for spin, name in enumerate(("Alpha", "Beta")):
            own = spins == spin
            molden.orbital_coeff(mol, file, vectors[:, own], name, occ=occupations[own])
    return folder


@pytest.mark.parametrize(
    ("method", "names"),
    [
        *((method, ("x.wfx", "x.h5")) for method in (ct.hirshfeld, ct.mbis, ct.bader, ct.ddec6)),
        (ct.lowdin, ("x.h5", "x.json", "x.mwfn")),
    ],
)
@pytest.mark.slow
def test_one_wavefunction_gives_one_result_in_every_format(radical, method, names):
    expected = charges_and_spins(method(ct.read(radical / "x.molden")))
    for name in names:
        found = method(ct.read(radical / name))
        assert (charges_and_spins(found), found.warnings) == (pytest.approx(expected, abs=1e-4), ())


def test_orcas_json_is_no_saved_result(radical):
    assert "mulliken" in result_of("compare", radical / "x.json")["summary"]["charges"]


@pytest.mark.parametrize("word", ["NaN", "null"])
@pytest.mark.parametrize("key", ['"Coefficients": \\[', '"Occupancy":'])
def test_json_that_lacks_a_number_is_refused(radical, tmp_path, key, word):
    text = re.sub(rf"({key}\s*)[^,]+", rf"\1{word}", (radical / "x.json").read_text(), count=1)
    (tmp_path / "x.json").write_text(text)
    assert re.search("finite|damaged", refusal_of("mulliken", tmp_path / "x.json"))


def test_the_cores_of_a_wfx_serve_bader(radical, tmp_path):
    core = {"Centers": 1, "Types": 1, "Exponents": 30.0, "Coefficients": 2 * (30 / np.pi) ** 1.5}
    text = "".join(f"<EDF Primitive {k}>\n{v}\n</EDF Primitive {k}>\n" for k, v in core.items())
    (tmp_path / "x.wfx").write_text((radical / "x.wfx").read_text() + text)
    run = ct.read(tmp_path / "x.wfx")
    assert run.get(ct.model.run.WAVEFUNCTION).cores[0].moment() == pytest.approx(2)
    assert ct.hirshfeld(run).summary["electrons"] == pytest.approx(9, abs=1e-4)


def test_a_wfn_whose_fields_touch(tmp_path):
    """101 helium atoms, far apart, of which the last alone holds electrons."""
    lines = ["title", "GAUSSIAN              1 MOL ORBITALS      2 PRIMITIVES      101 NUCLEI"]
    for n in range(1, 102):
        place = f"{-10.0 - n / 2:12.8f}{-20.0:12.8f}{100.0 + n:12.8f}"
        lines.append(f"  He{n:4}    (CENTRE{n:3}) {place}  CHARGE =  2.0")
    lines += [
        "CENTRE ASSIGNMENTS  100101",
        "TYPE ASSIGNMENTS      1  1",
        "EXPONENTS  0.1D+01 0.1D+01",
    ]
    lines += ["MO    1     MO 0.0        OCC NO =    2.0000000  ORB. ENERGY = -0.9"]
    (tmp_path / "x.wfn").write_text("\n".join([*lines, f" 0.0 {(2 / np.pi) ** 0.75}", "END DATA"]))
    found = ct.read(tmp_path / "x.wfn").get(ct.model.run.WAVEFUNCTION)
    assert found.system.positions[-1].tolist() == [-60.5, -20, 201]
    assert [shell.atom for shell in found.shells] == [99, 100]
