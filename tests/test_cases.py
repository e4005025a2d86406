"""Files from real programs, against the values that those programs printed.

Each folder of data/cases has a case.json that names its source and its references.
"""

import json
import re

import numpy as np
import pytest

from tests.support import CASES, HAS_PYSCF, invoke


def marks_of(folder, check):
    """Surfaces by rays and energies on atom-centred grids take seconds."""
    slow = folder.name == "bader-wavefunction" or check["args"][0] == "eda"
    return [pytest.mark.slow] if slow else []


CHECKS = [
    pytest.param(
        manifest.parent,
        check,
        id=f"{manifest.parent.name}-{number}",
        marks=marks_of(manifest.parent, check),
    )
    for manifest in sorted(CASES.glob("*/case.json"))
    for number, check in enumerate(json.loads(manifest.read_text())["checks"])
]


# Files that deserve a warning in every check; all others must stay quiet unless a check says so.
DOUBTFUL = [
    ("all-electron|cube-voronoi", "all-electron"),
    ("cartesian|unnormalised", "Cartesian"),
    ("cp2k|xtb|tshs|field-vasp-files", "valences"),
    ("wfx-slab", "lattice vectors"),
    ("half-occupations", "doubled"),
    ("psi4-ecp", "basis has no core"),
    ("field-vasp-folders", "confirms LVHAR"),
    ("field-cube-headers", "repeats its first plane"),
    ("field-cube-headers", "periodic images of earlier ones"),
    ("field-structure-files", "no element column"),
    ("abinit-potential|aim-pyscf-ecp", "rrms"),
]


def look_up(value, key):
    """`atoms.charge` is a column; `bonds[i=1,j=2].bond_order` is one cell."""
    for name, condition in re.findall(r"(\w+)(?:\[(.*?)\])?", key):
        value = [row[name] for row in value] if isinstance(value, list) else value[name]
        if condition:
            wanted = {k: int(v) for k, v in re.findall(r"(\w+)=(\d+)", condition)}
            (value,) = (row for row in value if wanted.items() <= row.items())
    return value


@pytest.mark.parametrize(("folder", "check"), CHECKS)
def test_reference_value(folder, check, monkeypatch):
    monkeypatch.chdir(folder)
    status, out, err = invoke(*check["args"], "--format", "json")
    if not HAS_PYSCF and "needs the extra 'gaussian'" in err:
        assert check["args"][0] not in ("mulliken", "lowdin")
        pytest.skip("needs the extra 'gaussian'")
    if "error" in check:
        assert status in (1, 2)
        assert out == ""
        for name in check["args"][1:]:  # a word in an echoed file name is no cause
            if (folder / name).exists() and not re.fullmatch(check["error"], name):
                err = err.replace(name, "FILE")
        assert re.search(check["error"], err, re.I)
        return
    assert status == 0, err
    document = json.loads(out)
    if not HAS_PYSCF and any("extra 'gaussian'" in remark for remark in document["remarks"]):
        pytest.skip("needs the extra 'gaussian'")
    if "warning" in check:
        assert re.search(check["warning"], " ".join(document["warnings"]), re.I)
    else:
        allowed = [text for case, text in DOUBTFUL if re.search(case, folder.name)]
        assert [w for w in document["warnings"] if not any(text in w for text in allowed)] == []
    for key, expected in check["expect"].items():
        found = look_up(document, key)
        if np.asarray(expected).dtype.kind in "Ub" or expected == []:
            assert found == expected
        else:
            np.testing.assert_allclose(found, expected, 0, check["tolerance"], err_msg=key)
