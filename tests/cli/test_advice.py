"""A message advises only what the command takes."""

import ast
import re

import pytest

from chargetool.cli import advice
from chargetool.cli.main import load_command
from chargetool.methods.table import METHODS
from tests.inputs.cubes import DENSITY, POSITIONS, STEPS
from tests.support import BOHR, ROOT, SAMPLES, invoke, write_cube

COMMANDS = {name: advice.flags_of(load_command(name)) for name in (*METHODS, "compare", "info")}
OF_BATCH = advice.flags_of(load_command("batch").get_command(None, "compare"))
OF_OTHER_PROGRAMS = {"--molden", "--mpi"}  # xtb's and srun's


def texts_of_the_package():
    for path in (ROOT / "chargetool").rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_text())):
            if isinstance(node, ast.Constant) and isinstance(node.value, str):
                yield node.value


TEXTS = [text for text in texts_of_the_package() if advice.FLAG.search(text)]


def test_every_flag_in_any_message_exists():
    known = OF_BATCH.union(OF_OTHER_PROGRAMS, {"--version"}, *COMMANDS.values())
    assert len(TEXTS) > 200
    assert {flag for text in TEXTS for flag in advice.FLAG.findall(text)} - known == set()


@pytest.mark.parametrize("command", COMMANDS)
def test_each_advised_flag_stands_with_a_command_that_takes_it(command):
    of_methods = set().union(*(COMMANDS[name] for name in METHODS))
    for text in TEXTS:
        fitted = advice.fitted(text, COMMANDS[command])
        for name, flag in re.findall(r"`chargetool (\w+) (--[\w-]+)", fitted):
            assert flag in COMMANDS[name]
        assert bare_flags(fitted) & of_methods <= COMMANDS[command]
        assert re.sub(r"`(chargetool \w+ )?", "", fitted) == re.sub(
            r"`(chargetool \w+ )?", "", text
        )


def bare_flags(text):
    return set(advice.FLAG.findall(re.sub("`[^`]*`", "", text)))


def test_the_survey_sends_users_to_the_method_that_has_the_option():
    cube, xyz = SAMPLES / "qe-water" / "density.cube.gz", SAMPLES / "water" / "water.xyz"
    assert "with --reference" in invoke("bader", cube)[2]
    for path, call in ((cube, "bader --reference"), (xyz, "scc --skf")):
        _, out, err = invoke(path)
        assert f"`chargetool {call}`" in " ".join((out + err).split())
        assert bare_flags(out + err) <= COMMANDS["compare"]


def test_the_surveys_advice_on_units_can_be_followed(tmp_path):
    path = write_cube(tmp_path / "x.cube", [8, 1, 1], POSITIONS, STEPS, DENSITY / BOHR**3)
    call = path, "--methods", "voronoi", "--valence", "O=6,H=1"
    assert "Give --density-unit angstrom" in invoke(*call)[2]
    assert invoke(*call, "--density-unit", "angstrom", "--strict")[0] == 0
