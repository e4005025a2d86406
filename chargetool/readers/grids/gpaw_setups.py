"""GPAW's PAW setups: which one each atom of a run had, and what it adds to the pseudo-density."""

from __future__ import annotations

import importlib.util
import os
import re
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from chargetool.arrays import Array
from chargetool.errors import InputError
from chargetool.model.run import damage_located
from chargetool.numerics.atoms.spherical import CORE_MESH
from chargetool.readers.parsing.files import find
from chargetool.readers.parsing.numbers import parse_number
from chargetool.readers.parsing.xml import Xml

WRITE_CUBE = "Write a cube of get_all_electron_density(gridrefinement=4) times Bohr**3."

# Functionals that run on another's setups. Those without setups and not listed run on PBE's.
_BORROWED = {
    **dict.fromkeys(("vdW-DF", "vdW-DF2", "optPBE-vdW", "optB88-vdW", "C09-vdW"), "revPBE"),
    "mBEEF-vdW": "PBEsol",
    "TB09": "LDA",
}


@dataclass(frozen=True, eq=False)
class Setup:
    valence: float
    r: Array
    dr: Array
    pairs: Array  # (channels, channels, mesh): all-electron less pseudo, for equal l and m
    core: Array  # (mesh,) all-electron
    smooth_core: Array

    def electrons(self, density: Array) -> Array:
        return density @ (4 * np.pi * self.r**2 * self.dr)


_EMPTY = np.zeros(len(CORE_MESH))
_GHOST = Setup(0.0, CORE_MESH, _EMPTY, _EMPTY[None, None], _EMPTY, _EMPTY)  # one idle projector


def setups_of(symbols: list[str], parameters: dict[str, Any], folder: Path) -> list[Setup]:
    """By atom. `parameters` are the run's, and `folder` is the first place to look in."""
    functionals = _functionals(parameters.get("xc", "LDA"))
    chosen = parameters.get("setups", "paw")
    keys = [(symbol, _kind(chosen, atom, symbol)) for atom, symbol in enumerate(symbols)]
    distinct = {
        (symbol, kind): _GHOST
        if kind == "ghost"
        else _read_setup(_find(symbol, kind, functionals, folder))
        for symbol, kind in dict.fromkeys(keys)
    }
    return [distinct[key] for key in keys]


def _kind(chosen: Any, atom: int, symbol: str) -> str:
    """An atom's index goes before its symbol, and that before the default."""
    if isinstance(chosen, dict):
        keys = (atom, str(atom), symbol, "default", None)
        chosen = next((chosen[key] for key in keys if key in chosen), "paw")
    return str(chosen).partition(":")[0]  # what follows is a Hubbard U


def _functionals(xc: Any) -> list[str]:
    """The functionals whose setups a run may have used, in the order to try them."""
    details = xc if isinstance(xc, dict) else {"name": xc}
    if details.get("setup_name"):
        return [str(details["setup_name"])]
    name, _, appended = str(details.get("name", "")).partition(":")  # as in RPBE:stencil=1
    by_libvdwxc = details.get("backend") == "libvdwxc" or "libvdwxc" in appended
    if name in _BORROWED and (name == "vdW-DF" or not by_libvdwxc):
        return [_BORROWED[name]]
    return [name] if name == "LDA" else [name, "PBE"]


def _find(symbol: str, kind: str, functionals: list[str], folder: Path) -> Path:
    stem = symbol if kind in ("", "paw") else f"{symbol}.{kind}"
    names = [f"{stem}.{functional}" for functional in functionals]
    folders = [folder, *map(Path, filter(None, os.environ.get("GPAW_SETUP_PATH", "").split(":")))]
    if package := importlib.util.find_spec("gpaw_data"):
        folders += [Path(place, "setups") for place in package.submodule_search_locations or ()]
    for name in (name for name in names if re.fullmatch(r"[\w.+-]+", name)):
        if found := next(filter(None, (find(place, name) for place in folders)), None):
            return found
    raise InputError(
        f"the PAW setup {' or '.join(dict.fromkeys(names))} is neither beside it nor in "
        "GPAW_SETUP_PATH",
        f"Copy it there, or install gpaw-data. Or: {WRITE_CUBE}",
    )


def _radial_grid(mesh: dict[str, str], count: int) -> tuple[Array, Array]:
    """r and dr/di."""
    a, i = parse_number(mesh["a"]), np.arange(count)
    if mesh["eq"] == "r=a*i/(n-i)":
        n = parse_number(mesh["n"])
        return a * i / (n - i), a * n / (n - i) ** 2
    if mesh["eq"] == "r=a*i/(1-b*i)":
        b = parse_number(mesh["b"])
        return a * i / (1 - b * i), a / (1 - b * i) ** 2
    raise InputError(f"the radial grid {mesh['eq']} is not supported", WRITE_CUBE)


def _read_setup(path: Path) -> Setup:
    with damage_located(str(path), "GPAW setup"):
        xml = Xml(path)
        root, mesh = xml.root, xml.child(xml.root, "radial_grid").attrib
        core, smooth_core = (xml.numbers(root, f"{kind}_core_density") for kind in ("ae", "pseudo"))
        ls = [int(state.attrib["l"]) for state in xml.child(root, "valence_states")]
        channels = np.array([(j, l, m) for j, l in enumerate(ls) for m in range(2 * min(l, 4) + 1)])
        whole, smooth = (
            np.array([xml.numbers(wave) for wave in root.findall(f"{kind}_partial_wave")])[
                channels[:, 0]
            ]
            for kind in ("ae", "pseudo")
        )
        same = (channels[:, None, 1:] == channels[:, 1:]).all(axis=2)[:, :, None]
        y00 = (4 * np.pi) ** -0.5
        return Setup(
            parse_number(xml.child(root, "atom").attrib["valence"]),
            *_radial_grid(mesh, len(core)),
            same * (whole[:, None] * whole - smooth[:, None] * smooth) * y00**2,
            core * y00,
            smooth_core * y00,
        )
