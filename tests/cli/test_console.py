"""Terminals, pipes, signals and locales: the right exit status, and no traceback."""

import os
import pty
import shutil
import signal
import subprocess
import sys
import threading
import time

import pytest

from tests.inputs.tight_binding import CRYSTAL
from tests.processes import assert_clean_error, linux_only
from tests.support import SAMPLES, TOOL, spawn

pytestmark = pytest.mark.usefixtures("in_own_folder")

CUBE = SAMPLES / "qe-water" / "density.cube.gz"
SCC = ("scc", SAMPLES / "water" / "water.xyz", "--skf", SAMPLES / "model-skf")


@pytest.mark.parametrize("form", ["table", "json"])
def test_a_closed_pipe(form):
    reader, writer = os.pipe()
    os.close(reader)
    done = spawn(*SCC, "--format", form, stdout=writer)
    os.close(writer)
    assert (done.returncode, done.stderr) == (141, "")


def on_a_terminal(*call, **env):
    master, slave = pty.openpty()
    environment = {k: v for k, v in os.environ.items() if k != "NO_COLOR"} | {"TERM": "xterm"} | env
    process = subprocess.Popen(
        [*TOOL, *map(str, call)], stdout=slave, stderr=slave, env=environment
    )
    os.close(slave)
    deadline = threading.Timer(60, process.kill)  # a failed test must not hang the suite
    deadline.daemon = True
    deadline.start()
    return process, master


def everything_from(terminal):
    text = b""
    try:
        while piece := os.read(terminal, 4096):
            text += piece
    except OSError:  # Linux's way of saying that the other end has closed
        pass
    os.close(terminal)
    return text.decode()


def test_a_terminal_gets_colour_and_iterations():
    for env, coloured in (({}, True), ({"NO_COLOR": "1"}, False)):
        process, terminal = on_a_terminal(*SCC, **env)
        text = everything_from(terminal)
        assert (process.wait(), "\x1b[32m" in text, "iteration    2" in text) == (0, coloured, True)
    assert spawn(*SCC).stderr == ""


def test_ctrl_c():
    endless = (
        "--tolerance=1e-300",
        "--mixing=1e-9",
        "--max-iterations=99999999",
        "--temperature=9",
    )
    CRYSTAL.repeat(2).write("POSCAR")
    process, terminal = on_a_terminal("scc", "POSCAR", *SCC[2:], *endless, "-o", "q.json")
    os.read(terminal, 10)
    time.sleep(0.01)
    process.send_signal(signal.SIGINT)
    assert "Traceback" not in everything_from(terminal)
    assert (process.wait(), os.listdir()) == (130, ["POSCAR"])


@linux_only
@pytest.mark.parametrize("name", ["[red]x [1] é.gz", "-\udcff\n.gz", "a@1:b.gz"])
@pytest.mark.slow
def test_odd_names_in_an_ascii_locale(name):
    shutil.copy(CUBE, name)
    ascii_only = {"LC_ALL": "C", "PYTHONUTF8": "0", "PYTHONCOERCECLOCALE": "0"}
    for options in (
        [],
        ["--format=json"],
        ["--format=csv", "--fragment=é=1", "--table=fragments"],
        ["-o", "é.txt"],
    ):
        done = spawn("voronoi", "--scheme=sharp", *options, "--", name, env=ascii_only)
        assert done.returncode == 0, done.stderr
        assert done.stdout.isascii()
    assert_clean_error(spawn("voronoi", "--", f"{name}.gone", env=ascii_only), 1, "no such file")


def test_a_missing_extra_is_one_line():
    script = "import sys; sys.modules['pyscf'] = None; from chargetool.cli.main import main; main()"
    call = [sys.executable, "-c", script, "voronoi", SAMPLES / "water" / "water.molden"]
    done = subprocess.run(call, capture_output=True, text=True)
    assert_clean_error(done, 1, "chargetool[gaussian]")
    assert len(done.stderr.splitlines()) == 1
