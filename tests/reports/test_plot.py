"""What a picture names and draws."""

from xml.etree import ElementTree

import numpy as np
import pytest

import chargetool as ct
from chargetool.reports.pictures.scheme_lines import _spread_out
from tests.reports.model_results import ionic, result, rock_salt
from tests.support import SAMPLES, invoke


def texts(path):
    return [text.strip() for text in ElementTree.parse(path).getroot().itertext()]


@pytest.mark.slow
def test_a_magnets_picture_has_its_name_its_spins_and_no_plain_voronoi(tmp_path, monkeypatch):
    monkeypatch.chdir(SAMPLES / "qe-nio")
    invoke(".", "--plot", tmp_path / "q.svg")
    shown = texts(tmp_path / "q.svg")
    assert {"Charges by method of qe-nio", "spin", "vdd", "Ni2"} <= set(shown)
    assert "voronoi" not in shown and 'id="spins"' in (tmp_path / "q.svg").read_text()
    invoke(".", "--plot", tmp_path / "q.svg", "--verbose")
    assert "voronoi" in texts(tmp_path / "q.svg")


@pytest.mark.parametrize("compared", [False, True])
def test_among_many_atoms_only_the_odd_one_is_named(compared, tmp_path):
    atoms = rock_salt((4, 4, 3), rattle=0.05)
    charges = ionic(atoms)
    charges[41] += 0.5
    found = result(atoms, charges)
    ct.plot(ct.compare({"a": found, "b": found}) if compared else found, tmp_path / "q.svg")
    shown = texts(tmp_path / "q.svg")
    assert (shown.count("O42"), shown.count("O40")) == (2, 0)  # in the structure, and by its value


def test_labels_are_moved_apart_and_no_further():
    assert _spread_out(np.array([1, 5, 5, 9.9]), 1, 0, 9.5) == pytest.approx([1, 4.5, 5.5, 9.5])
