"""Completion in the shells."""

import shutil
import subprocess

import pytest

from tests.support import invoke, spawn


@pytest.mark.parametrize("shell", ["bash", "zsh", "fish"])
def test_completion_scripts_parse(shell):
    script = invoke("completion", shell)[1]
    assert "_CHARGETOOL_COMPLETE" in script
    if shutil.which(shell):
        assert subprocess.run([shell, "-n"], input=script, text=True).returncode == 0


def test_completion_reaches_into_batch():
    words = {"COMP_WORDS": "chargetool batch voronoi --radii b", "COMP_CWORD": "4"}
    assert spawn(env={"_CHARGETOOL_COMPLETE": "bash_complete"} | words).stdout == "plain,bragg\n"
