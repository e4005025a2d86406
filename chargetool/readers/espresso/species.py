"""The pseudopotentials of a run: in its save folder, or in its pseudo_dir."""

from __future__ import annotations

import re
from dataclasses import dataclass
from pathlib import Path
from xml.etree.ElementTree import Element

from chargetool.errors import InputError
from chargetool.readers.espresso.pseudopotential import Pseudopotential
from chargetool.readers.espresso.upf import is_upf, read_upf
from chargetool.readers.parsing.elements import element_of, require_element
from chargetool.readers.parsing.files import find
from chargetool.readers.parsing.xml import Xml, text_of


@dataclass(frozen=True, eq=False)
class Species:
    label: str
    number: int
    pseudopotential: Pseudopotential | InputError  # the error says why there is none

    @property
    def valence(self) -> float:
        own = self.pseudopotential
        return own.valence if isinstance(own, Pseudopotential) else float("nan")


def program_version(xml: Xml) -> tuple[int, ...]:
    creator = xml.root.find("general_info/creator")
    text = "" if creator is None else creator.get("VERSION", "")
    return tuple(map(int, re.findall(r"\d+", text)[:2]))


def read_species(xml: Xml, output: Element, spin_orbit: bool) -> list[Species]:
    """pw.x copies the files into the folder only together with the wavefunctions."""
    folder, listing = xml.path.parent, xml.child(output, "atomic_species")
    # pseudo_dir is relative to where pw.x ran: most often outdir, or the folder above it.
    outdir, pseudo_dir = folder.resolve().parent, listing.get("pseudo_dir", "").strip()
    places = [folder, *(start / pseudo_dir for start in (outdir, outdir.parent) if pseudo_dir)]
    found = []
    for entry in listing.findall("species"):
        label, file = entry.attrib["name"].strip(), Path(text_of(entry, "pseudo_file")).name
        path = next(filter(None, (find(place, file) for place in places)), None)
        if path is not None and is_upf(path):
            pseudo = read_upf(path, label, spin_orbit, program_version(xml) >= (7, 5))
            found.append(Species(label, pseudo.number, pseudo))
            continue
        cause = f"the pseudopotential {file} is neither in the folder nor in pseudo_dir"
        lack = InputError(cause, "Copy it into the folder.", folder)
        if path is not None:
            remedy = "Convert it with `upfconv.x -u`, and give the new file the old name."
            lack = InputError("this pseudopotential is not in UPF format", remedy, path)
        number = element_of(label) or element_of(file) or require_element(label[:1], xml.path)
        found.append(Species(label, number, lack))
    return found
