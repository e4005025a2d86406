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
    if "warning" in check:
        assert re.search(check["warning"], " ".join(document["warnings"]), re.I)
    for key, expected in check["expect"].items():
        found = look_up(document, key)
        if np.asarray(expected).dtype.kind == "U":
            assert found == expected
        else:
            np.testing.assert_allclose(found, expected, 0, check["tolerance"], err_msg=key)
