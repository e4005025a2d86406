"""The Hubbard, dispersion and exact-exchange settings under <output><dft>."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from chargetool.model.energy import Dispersion, ExactExchange, HubbardSite
from chargetool.readers.espresso.functional_names import functional_name
from chargetool.readers.espresso.species import program_version
from chargetool.readers.parsing.numbers import parse_number
from chargetool.readers.parsing.xml import Xml, is_true, text_of

_DAMPINGS = {"3": "zero", "4": "rational", "5": "modified zero", "6": "modified rational"}
_BEYOND_ONE_SHELL = ("Hubbard_back", "Hubbard_Um", "Hubbard_V", "Hubbard_U_back", "Hubbard_ns_nc")
_GYGI_BALDERESCHI = ("gygi-baldereschi", "gygi-bald", "g-b", "gb")


def read_hubbard(xml: Xml, labels: Sequence[str], spins: int) -> list[HubbardSite] | None:
    """`labels` are the atoms' species."""
    block = xml.root.find("output/dft/dftU")
    if block is None or any(block.find(tag) is not None for tag in _BEYOND_ONE_SHELL):
        return None
    kind = text_of(block, "lda_plus_u_kind") or "0"
    unit = 1.0 if block.get("new_format") or program_version(xml) >= (7, 1) else 0.5

    def parameters(name: str, label: str) -> list[float]:
        own = (e for e in block.findall(f"Hubbard_{name}") if e.get("specie", "").strip() == label)
        return [*(value for element in own for value in xml.numbers(element)), 0.0, 0.0]

    matrices = block.findall("Hubbard_ns")
    shells = {e.get("specie", "").strip(): e.get("label", "").strip().lower() for e in matrices}
    atoms = [atom for atom, label in enumerate(labels) if label in shells]
    if kind not in ("0", "1") or not atoms or len(matrices) != spins * len(atoms):
        return None
    sites = []
    for index, atom in enumerate(atoms):
        label = labels[atom]
        l = "spdf".find(shells[label][-1:] or "?")
        blocks = [xml.numbers(e) for e in matrices[spins * index :][:spins]]
        size, width = math.isqrt(len(blocks[0])), 2 * l + 1
        if (
            l < 0
            or size < width
            or {len(b) for b in blocks} != {size**2}
            or (kind == "1" and l != 2)
        ):
            return None
        occupations = np.reshape(blocks, (spins, size, size))[[0, -1], :width, :width]
        u, j0, alpha, beta = (parameters(n, label)[0] * unit for n in ("U", "J0", "alpha", "beta"))
        j, b, *_ = parameters("J", label)  # in rydberg in every version
        exchange = (j / 2, b / 2) if kind == "1" else None
        sites.append(HubbardSite(atom, occupations, u, j0, alpha, beta, exchange))
    return sites


def read_dispersion(xml: Xml) -> Dispersion | None:
    block = xml.root.find("output/dft/vdW")
    if block is None or block.find("total_energy_term") is None:
        return None
    name = text_of(block, "vdw_corr").lower()
    energy = xml.number(block, "total_energy_term") or None  # an nscf run writes 0
    if name in ("grimme-d2", "dft-d"):
        scale, cutoff = text_of(block, "london_s6"), text_of(block, "london_rcut")
        return Dispersion(energy, parse_number(scale or "0.75"), parse_number(cutoff or "200"))
    damping = _DAMPINGS.get(text_of(block, "dftd3_version") or "3")
    if name not in ("grimme-d3", "dft-d3") or damping is None:
        return None
    spelled = text_of(xml.root, "output/dft/functional").lower()
    short = functional_name(spelled)
    functional = short if short in ("pbe", "pbesol") else spelled
    return Dispersion(
        energy,
        damping=damping,
        three_body=is_true(text_of(block, "dftd3_threebody") or "true"),
        functional={"pw86pbe": "rpw86pbe", "hse": "hse06"}.get(functional, functional),
    )


def read_exact_exchange(xml: Xml) -> ExactExchange | str | None:
    """Or, in words, the kind of hybrid that is not supported."""
    block = xml.root.find("output/dft/hybrid")
    if block is None:
        return None
    name = text_of(xml.root, "output/dft/functional")
    if name.upper() not in ("PBE0", "HSE") or block.find("exx_fraction") is None:
        return f"hybrid functionals other than PBE0 and HSE ({name})"
    treatment = text_of(block, "exxdiv_treatment").lower()
    screening = parse_number(text_of(block, "screening_parameter") or "0") * (name.upper() == "HSE")
    if treatment not in _GYGI_BALDERESCHI and (treatment != "vcut_spherical" or screening):
        return f"hybrid functionals with exxdiv_treatment='{treatment}'"
    if parse_number(text_of(block, "localization_threshold") or "0") > 0:
        return "hybrid functionals with localised orbitals"
    return ExactExchange(
        name.lower(),
        xml.number(block, "exx_fraction"),
        max(screening, 0.0),
        xml.number(block, "ecutfock"),
        is_true(text_of(block, "x_gamma_extrapolation")),
        treatment == "vcut_spherical",
    )
