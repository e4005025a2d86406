"""What has been released keeps working: every call keeps its JSON keys and its checks' names.

data/released.json lists, for each release, what these calls printed in it. Add a release with
`python -m tests.test_releases COMMAND`, where COMMAND starts that release.
"""

import json
import subprocess
import sys

import pytest

from tests.support import DATA, HAS_PYSCF, SAMPLES, invoke

RECORD = DATA / "released.json"
CALLS = [
    "mulliken water/water.molden --by shell --bonds --states homo --fragment a=1",
    "mulliken qe-water --by orbital",
    "mulliken water/water.molden --orbital-pairs",
    "lowdin qe-water --bonds",
    "voronoi qe-water",
    "voronoi qe-water/density.cube.gz --scheme sharp --deformation",
    "voronoi water/water.molden",
    "hirshfeld qe-water --iterative",
    "hirshfeld water/water.molden",
    "cm5 qe-water",
    "mbis qe-water",
    "ddec6 qe-water",
    "bader qe-water --vacuum 0.001",
    "bader water/water.molden",
    "esp qe-water --resp",
    "esp qe-water/potential.cube.gz",
    "esp water/water.molden",
    "eda qe-water",
    "eda qe-water/density.cube.gz --xc pz",
    "eda water/water.chk --xc svwn5 --reference O=water/O.chk --reference H=water/H.chk",
    "scc water/water.xyz",
    "scc water/water.xyz --skf model-skf --forces",
    "compare qe-water",
    "info qe-water",
]
RELEASES = json.loads(RECORD.read_text()) if RECORD.exists() else {}


def keys_of(value, prefix=""):
    """Such as `atoms.energy.xc`."""
    if isinstance(value, list):
        return {key for item in value for key in keys_of(item, prefix)}
    if not isinstance(value, dict):
        return set()
    inner = {key for name, item in value.items() for key in keys_of(item, f"{prefix}{name}.")}
    return inner | {prefix + name for name in value}


def names_in(document):
    return keys_of(document) | {f"check:{check['name']}" for check in document.get("checks", ())}


@pytest.mark.parametrize("call", CALLS)
def test_keys_and_checks_of_every_release_are_still_there(call, monkeypatch):
    monkeypatch.chdir(SAMPLES)
    status, out, err = invoke(*call.split(), "--format", "json")
    if not HAS_PYSCF and "needs the extra 'gaussian'" in err:
        assert not call.startswith(("mulliken", "lowdin", "scc"))
        pytest.skip("needs the extra 'gaussian'")
    assert status == 0, err
    promised = {name for calls in RELEASES.values() for name in calls.get(call, "").split("|")}
    assert len(promised) > 5
    assert promised - {""} - names_in(json.loads(out)) == set()


def record(command):
    def printed(*arguments):
        done = subprocess.run([*command, *arguments], cwd=SAMPLES, capture_output=True, text=True)
        return done.stdout

    outputs = {call: printed(*call.split(), "--format", "json") for call in CALLS}
    RELEASES[printed("--version").split()[-1]] = {
        call: "|".join(sorted(names_in(json.loads(out)))) for call, out in outputs.items() if out
    }
    RECORD.write_text(json.dumps(RELEASES, indent=1) + "\n")


if __name__ == "__main__":
    record(sys.argv[1:])
