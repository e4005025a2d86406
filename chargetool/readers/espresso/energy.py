"""What data-file-schema.xml says of the total energy."""

from __future__ import annotations

from xml.etree.ElementTree import Element

from chargetool.model.energy import PlaneWaveEnergy
from chargetool.readers.espresso import corrections
from chargetool.readers.espresso.functional_names import functional_name, is_meta_gga
from chargetool.readers.parsing.numbers import parse_number
from chargetool.readers.parsing.xml import Xml, is_true, text_of

_OWN_ENERGIES = {"ehart": "hartree", "etxc": "xc", "ewald": "ion", "demet": "smearing"}
_MAKOV_PAYNE = ("makov-payne", "m-p", "mp")


def read_energy(xml: Xml, labels: list[str], spins: int, has_paw: bool) -> PlaneWaveEnergy:
    """`labels` name each atom's species."""
    output = xml.child(xml.root, "output")
    hybrid = corrections.read_exact_exchange(xml)  # in words, if its kind is not supported
    return PlaneWaveEnergy(
        functional=functional_name(text_of(output, "dft/functional")),
        density_cutoff=xml.number(output, "basis_set/ecutrho"),
        own=_own_energy(xml, output),
        extra_terms=_extra_terms(xml.root, has_paw),
        hubbard=corrections.read_hubbard(xml, labels, spins),
        dispersion=corrections.read_dispersion(xml),
        exact_exchange=None if isinstance(hybrid, str) else hybrid,
        unsupported=hybrid if isinstance(hybrid, str) else _unsupported(output),
        approximations=_approximations(xml.root),
    )


def _own_energy(xml: Xml, output: Element) -> dict[str, float]:
    """Empty after an nscf run, which writes zeros."""
    energies = output.find("total_energy")
    if energies is None or not xml.number(energies, "etot"):
        return {}
    found = {
        name: xml.number(energies, tag)
        for tag, name in _OWN_ENERGIES.items()
        if energies.find(tag) is not None
    }
    return found | {"total": xml.number(energies, "etot") - found.get("smearing", 0.0)}


def _extra_terms(root: Element, has_paw: bool) -> tuple[str, ...]:
    def chosen(name: str) -> bool:
        return text_of(root, name).lower() not in ("", "none", "false")

    isolation = "input/boundary_conditions/assume_isolated"
    makov_payne = text_of(root, isolation).lower() in _MAKOV_PAYNE
    present = {
        "makov-payne": makov_payne,
        "paw": has_paw,
        "hubbard": root.find("output/dft/dftU") is not None,
        "dispersion": chosen("output/dft/vdW/vdw_corr"),
        "field": chosen("input/electric_field/electric_potential")
        or root.find("output/total_energy/gatefield_contr") is not None,
        "boundary": chosen(isolation) and not makov_payne,
        "solvent": root.find("output/rism3d") is not None,
    }
    return tuple(name for name, found in present.items() if found)


def _unsupported(output: Element) -> str | None:
    if is_meta_gga(text_of(output, "dft/functional")):
        return "meta-GGA functionals"
    if text_of(output, "dft/vdW/non_local_term").lower() not in ("", "none"):
        return "nonlocal van der Waals functionals"
    return None


def _approximations(root: Element) -> tuple[str, ...]:
    used = {
        "ecfixed": parse_number(text_of(root, "input/ekin_functional/qcutz") or "0") > 0,
        "tqr": is_true(text_of(root, "output/algorithmic_info/real_space_q")),
        "real_space": is_true(text_of(root, "output/algorithmic_info/real_space_beta")),
    }
    return tuple(name for name in used if used[name])
