"""The options of `--help` and of the man pages, under their headings."""

import re
from itertools import chain

import pytest

from chargetool.cli.commands.batch import BATCH_OPTIONS
from chargetool.cli.headings import HEADINGS
from chargetool.cli.main import COMMANDS, load_command
from chargetool.cli.man_pages import pages
from chargetool.methods.table import METHODS
from tests.support import invoke


@pytest.mark.parametrize("name", [*METHODS, "compare"])
def test_every_option_stands_once_under_a_heading(name):
    text = invoke(name, "--help")[1]
    listed = re.findall(r"^  (?:-\w, )?(--[\w-]+)", text[text.index(":\n  -") :], re.M)
    flags = [max(p.opts, key=len) for p in load_command(name).params if p.opts[0].startswith("-")]
    assert sorted(listed) == sorted([*flags, "--help"])
    *headings, examples = re.findall(r"^(\w.*):$", text, re.M)
    assert (headings[-3:], examples) == (["Reading the input", "Output", "Running"], "Examples")
    assert re.findall(r"^\.SS (.*)", pages()[f"chargetool-{name}.1"], re.M) == headings


def test_a_methods_own_options_come_first():
    own, rest = invoke("bader", "--help")[1].split("Reading the input:\n")
    assert "--vacuum" in own.split("The method:")[1] and rest.startswith("  --valence")


def test_the_headings_name_only_options_that_exist():
    params = chain(BATCH_OPTIONS, *(load_command(name).params for name in COMMANDS))
    assert set(chain(*HEADINGS.values())) <= {"--help", *chain(*(p.opts for p in params))}


@pytest.mark.parametrize("name", [*METHODS, "compare", "batch"])
def test_help_keeps_within_80_columns(name):
    assert max(map(len, invoke(name, "--help")[1].splitlines())) <= 80
