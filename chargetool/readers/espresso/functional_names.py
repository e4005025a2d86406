"""Quantum ESPRESSO's names of functionals, as ours or libxc's."""

from __future__ import annotations

import re

_SHORT = {
    "PZ": "pz",
    "LDA": "pz",
    "NOC": "slater",
    "PW": "pw",
    "VWN": "svwn5",
    "PBE": "pbe",
    "PBESOL": "pbesol",
    "VWN-RPA": "lda_x,lda_c_vwn_rpa",
    "BP": "gga_x_b88,gga_c_p86",
    "BLYP": "gga_x_b88,gga_c_lyp",
    "PW91": "gga_x_pw91,gga_c_pw91",
    "REVPBE": "gga_x_pbe_r,gga_c_pbe",
    "RPBE": "gga_x_rpbe,gga_c_pbe",
    "WC": "gga_x_wc,gga_c_pbe",
    "PW86PBE": "gga_x_pw86,gga_c_pbe",
    "B86BPBE": "gga_x_b86_mgc,gga_c_pbe",
}
# Exchange, correlation and their two gradient corrections, as pseudopotentials spell them.
_LONG = {
    "SLA": "slater",
    "SLA PZ": "pz",
    "SLA PW": "pw",
    "SLA VWN": "svwn5",
    "SLA PW PBX PBC": "pbe",
    "SLA PW PBE PBE": "pbe",
    "SLA PW PSX PSC": "pbesol",
    "SLA PW GGX GGC": _SHORT["PW91"],
    "SLA LYP B88 BLYP": _SHORT["BLYP"],
    "SLA PZ B88 P86": _SHORT["BP"],
    "SLA PW REVX PBC": _SHORT["REVPBE"],
}


def is_meta_gga(name: str) -> bool:
    return re.search(r"SCAN|TPSS|M06L|TB09|META|MGGA", name.upper()) is not None


def functional_name(name: str) -> str | None:
    """None for a name that is not known, which the user must then give."""
    name = name.upper().strip()
    if name.startswith("XC-"):  # six numbers, with L after those of libxc
        numbers = [(int(n), mark) for n, mark in re.findall(r"(\d+)([IL])", name) if int(n)]
        from_libxc = numbers and all(mark == "L" for _, mark in numbers)
        return "+".join(str(n) for n, _ in numbers) if from_libxc else None
    words = [word for word in re.split(r"[\s+-]+", name) if not word.startswith("NO")]
    return _SHORT.get(name) or _LONG.get(" ".join(words))
