"""Reading changes no file and starts no program."""

import os
import sqlite3
from contextlib import closing
from pathlib import Path

import pytest
from ase.build import bulk
from ase.io import write
from ase.io.formats import ioformats

from chargetool.readers.structures.ase_formats import READ_FORMATS
from tests.support import refusal_of, result_of, spawn

pytestmark = pytest.mark.usefixtures("in_own_folder")

CELL = """%BLOCK LATTICE_CART
0 2.7 2.7
2.7 0 2.7
2.7 2.7 0
%ENDBLOCK LATTICE_CART
%BLOCK POSITIONS_FRAC
Si 0 0 0
Si 0.25 0.25 0.25
%ENDBLOCK POSITIONS_FRAC
"""


def test_a_cell_file_does_not_start_castep(tmp_path):
    Path("Si2.cell").write_text(CELL)
    Path("castep").write_text("#!/bin/sh\ntouch started\n")
    Path("castep").chmod(0o755)
    found = {"PATH": f"{tmp_path}:{os.environ['PATH']}", "HOME": str(tmp_path)}
    done = spawn("info", "Si2.cell", "--format=json", env=found | {"CASTEP_COMMAND": "castep"})
    assert done.stdout.startswith("{") and '"formula": "Si2"' in done.stdout
    assert sorted(os.listdir()) == ["Si2.cell", "castep"]


def test_somebodys_database_stays_as_it_is():
    with closing(sqlite3.connect("notes.db")) as database:
        database.execute("CREATE TABLE notes (text)")
    before = Path("notes.db").read_bytes()
    assert "notes.db" in refusal_of("info", "notes.db")
    assert Path("notes.db").read_bytes() == before
    assert os.listdir() == ["notes.db"]


@pytest.mark.parametrize("name", ["x.db", "x.json", "x.traj", "x.cif", "geometry.in", "x.res"])
def test_ases_own_files_are_read_and_left_alone(name):
    write(name, bulk("Si"))
    before = {path: path.read_bytes() for path in Path().iterdir()}
    assert result_of("info", name)["formula"] == "Si2"
    assert {path: path.read_bytes() for path in Path().iterdir()} == before


def test_no_listed_format_names_a_server_or_a_folder():
    assert not {"postgresql", "mysql", "bundletrajectory"} & READ_FORMATS
    assert len(READ_FORMATS & set(ioformats)) > 70
