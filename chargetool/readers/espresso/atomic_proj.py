"""projwfc.x's atomic_proj.xml, in the layouts up to 6.5 and from 6.6."""

from __future__ import annotations

from pathlib import Path
from xml.etree.ElementTree import Element

import numpy as np

from chargetool.arrays import Array
from chargetool.errors import InputError
from chargetool.model.planewave import PlaneWaveStates, Projections
from chargetool.readers.parsing.xml import Xml
from chargetool.units import RYDBERG

_SAME_ENERGY = 2e-7  # hartree; the file has every digit


def read_projections(path: Path, run: PlaneWaveStates) -> Projections:
    xml = Xml(path)
    layout = _old_layout if xml.root.tag == "ATOMIC_PROJECTIONS" else _new_layout
    energies, projections, overlaps = layout(xml.root)
    spins, points, bands = run.energies.shape
    found = [xml.numbers(element) * RYDBERG for element in energies]
    if (
        len(found) != spins * points
        or any(len(row) != bands for row in found)
        or np.abs(np.reshape(found, run.energies.shape) - run.energies).max() > _SAME_ENERGY
    ):
        raise InputError(
            "it is left over from another run: its bands are not those of data-file-schema.xml",
            "Run projwfc.x again, or delete the file and keep the wavefunctions.",
            path,
        )

    def complex_numbers(element: Element, count: int) -> Array:
        return np.ascontiguousarray(xml.numbers(element, count=2 * count)).view(complex)

    values = np.array([[complex_numbers(row, bands) for row in block] for block in projections])
    size = values.shape[1]
    # Overlaps run k first, are the same for both spins, and are written column by column.
    matrices = [complex_numbers(e, size * size).reshape(size, size).T for e in overlaps[::spins]]
    complete = len(matrices) == points and all(matrix.any() for matrix in matrices)
    return Projections(
        values.reshape(spins, points, size, bands), np.array(matrices) if complete else None
    )


_Layout = tuple[list[Element], list[list[Element]], list[Element]]  # spin first, but for overlaps


def _new_layout(root: Element) -> _Layout:
    blocks = [list(block) for block in root.findall("EIGENSTATES/PROJS")]
    return root.findall("EIGENSTATES/E"), blocks, root.findall("OVERLAPS/OVPS")


def _old_layout(root: Element) -> _Layout:
    def spin_first(by_k: list[list[Element]]) -> list[Element]:
        return [element for spin in zip(*by_k) for element in spin]

    energies = spin_first([list(point) for point in root.findall("EIGENVALUES/*")])
    holders = [
        [child for child in point if child.tag.startswith("SPIN")] or [point]
        for point in root.findall("PROJECTIONS/*")
    ]
    return energies, [list(holder) for holder in spin_first(holders)], root.findall("OVERLAPS/*/*")
