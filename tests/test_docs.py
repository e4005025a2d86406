"""The manual's commands run, and what it shows is what the program says."""

import glob
import json
import os
import re
import shlex
import shutil
from unittest import mock

import pytest

import chargetool
from chargetool import runtime
from chargetool.cli.generate import generated_files
from chargetool.limits import LIMITS
from chargetool.methods.table import METHODS
from tests.support import DATA, HAS_PYSCF, ROOT, SAMPLES, invoke

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md")), SAMPLES / "README.md"]


def blocks(language):
    return [
        pytest.param(block, id=f"{page.stem}-{number}")
        for page in PAGES
        for number, block in enumerate(
            re.findall(rf"```{language}\n(.*?)```", page.read_text(), re.S)
        )
        if "chargetool" in block
    ]


@pytest.fixture
def checkout(tmp_path, monkeypatch):
    shutil.copytree(SAMPLES, tmp_path / "sample_data")
    monkeypatch.chdir(tmp_path)
    # The examples run in this process, and some set its threads.
    monkeypatch.setattr(runtime, "_chosen_threads", 0)
    with mock.patch.dict(os.environ):
        yield


def commands(block):
    return [
        shlex.split(call) for call in re.findall(r"\bchargetool (.*)", block.replace("\\\n", ""))
    ]


@pytest.mark.parametrize("block", blocks("sh"))
def test_shell_examples(block, checkout):
    calls = commands(block)
    assert calls
    for call in calls:
        arguments = [name for word in call for name in sorted(glob.glob(word)) or [word]]
        if arguments[0] == "batch":  # which would start further processes
            arguments += ["--jobs", "1"]
        status, out, err = invoke(*arguments)
        if HAS_PYSCF or "extra 'gaussian'" not in err:
            assert status == 0, err
            assert "FAILED" not in out
            assert "check failed" not in err


@pytest.mark.parametrize("block", blocks("python"))
def test_python_examples(block, checkout, capsys):
    exec(block, {})
    assert capsys.readouterr().out


@pytest.mark.parametrize("example", [0, 1])
def test_the_readme_shows_real_output(example, checkout):
    def words(text):  # the last digit may round either way
        return [float(w) if re.fullmatch(r"-?\d\.\d\d", w) else w for w in text.split()]

    text = (ROOT / "README.md").read_text()
    call, shown = re.findall(r"```sh\n([^`]*)```\n\n```text\n([^`]*)```", text)[example]
    assert words(shown) == pytest.approx(words(invoke(*commands(call)[0])[1]), abs=0.011)


def test_links_lead_somewhere():
    for page in PAGES:
        for target, anchor in re.findall(r"\]\(([^)#]*)#?([^)]*)\)", page.read_text()):
            path = page.parent / target if target else page
            assert path.exists(), (page, target)
            if anchor:
                headings = re.findall(r"^#+ (.*)", path.read_text(), re.M)
                assert anchor in [
                    re.sub(r"[^\w -]", "", h).lower().replace(" ", "-") for h in headings
                ]


def test_the_stated_limits_are_the_real_ones():
    text = (ROOT / "docs" / "limits.md").read_text()
    assert all(f"| {name} | {limit:,} |" in text for name, limit in LIMITS.items())


def test_what_is_generated_is_up_to_date():
    files = generated_files(ROOT)
    stale = [path.name for path, text in files.items() if path.read_text("utf-8") != text]
    assert stale == [], "run: python -m chargetool.cli.generate"
    assert set((ROOT / "man").iterdir()) <= set(files)


def test_the_api_page_names_all_that_is_public():
    text = (ROOT / "docs" / "python.md").read_text()
    unnamed = {name for name in chargetool.__all__ if f"`{name}" not in text}
    assert unnamed - set(METHODS) == {"__version__"}


def test_the_oldest_versions_are_the_lower_bounds():
    project = (ROOT / "pyproject.toml").read_text()
    required = re.search(r"dependencies = \[(.*?)\]", project, re.S)[1]
    pinned = re.findall(r"^(\w+)==([\d.]+)\.0$", (ROOT / ".ci" / "oldest.txt").read_text(), re.M)
    assert pinned == re.findall(r'"(\w+)>=([\d.]+)"', required)


@pytest.mark.parametrize("path", sorted(DATA.glob("saved/*/*.json")), ids=lambda path: path.name)
def test_results_saved_by_a_release_open_whole(path):
    saved, read = json.loads(path.read_text()), chargetool.to_dict(chargetool.read_result(path))

    def rounded(value):
        return json.loads(json.dumps(value), parse_float=lambda text: round(float(text), 8))

    read["units"] = {key: read["units"][key] for key in saved["units"]}
    read["checks"] = [
        {key: new[key] for key in old} for new, old in zip(read["checks"], saved["checks"])
    ]
    for key in saved.keys() - {"schema", "version", "batch"}:
        assert rounded(read[key]) == rounded(saved[key])


@pytest.mark.parametrize("name", METHODS)
def test_each_method_has_an_example_in_a_page_that_the_readme_links(name):
    linked = re.findall(r"\]\((docs/\w+\.md)\)", (ROOT / "README.md").read_text())
    assert any(f"\nchargetool {name} " in (ROOT / page).read_text() for page in linked)
