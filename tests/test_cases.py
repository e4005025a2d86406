"""Files from real programs, against the values that those programs printed.

Each folder of data/cases has a case.json that names its source and its references.
"""

import json
import re

import numpy as np
import pytest

from tests.support import CASES, HAS_PYSCF, invoke

CHECKS = [
    pytest.param(manifest.parent, check, id=f"{manifest.parent.name}-{number}")
    for manifest in sorted(CASES.glob("*/case.json"))
    for number, check in enumerate(json.loads(manifest.read_text())["checks"])
]


# Files that deserve a warning in every check; all others must stay quiet unless a check says so.
DOUBTFUL = {
    "all-electron|cube-voronoi": "all-electron",
    "cartesian|unnormalised": "Cartesian",
    "cp2k|xtb|tshs": "valences",
    "wfx-slab": "lattice vectors",
    "half-occupations": "doubled",
    "psi4-ecp": "basis has no core",
    "^field-": "",
    "abinit-potential|aim-pyscf-ecp": "rrms",
}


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
        assert re.search(check["error"], err, re.I)
        return
    assert status == 0, err
    document = json.loads(out)
    if not HAS_PYSCF and any("extra 'gaussian'" in remark for remark in document["remarks"]):
        pytest.skip("needs the extra 'gaussian'")
    if "warning" in check:
        assert re.search(check["warning"], " ".join(document["warnings"]), re.I)
    else:
        allowed = [text for case, text in DOUBTFUL.items() if re.search(case, folder.name)]
        assert [w for w in document["warnings"] if not any(text in w for text in allowed)] == []
    for key, expected in check["expect"].items():
        found = look_up(document, key)
        if np.asarray(expected).dtype.kind in "Ub" or expected == []:
            assert found == expected
        else:
            np.testing.assert_allclose(found, expected, 0, check["tolerance"], err_msg=key)
