"""MOF-5 in CP2K's Molden file, against the time that CP2K takes to set up and make one SCF step."""

from pathlib import Path

import ase.io
from ase.spacegroup import crystal

from tests.benchmarks.measure import once, report_ratio, side_by_side, tool

PROGRAMS = ("cp2k",)
# After Eddaoudi et al., Science 295, 469 (2002), rounded.
SITES = [
    ("Zn", (0.293, 0.207, 0.207)),
    ("O", (0.25, 0.25, 0.25)),
    ("O", (0.282, 0.218, 0.134)),
    ("C", (0.25, 0.25, 0.111)),
    ("C", (0.25, 0.25, 0.054)),
    ("C", (0.283, 0.217, 0.027)),
    ("H", (0.305, 0.195, 0.045)),
]
DECK = """
&GLOBAL
  PROJECT mof
  RUN_TYPE ENERGY
  PRINT_LEVEL LOW
&END
&FORCE_EVAL
  &DFT
    BASIS_SET_FILE_NAME BASIS_MOLOPT
    POTENTIAL_FILE_NAME GTH_POTENTIALS
    &MGRID
      CUTOFF 350
    &END
    &XC
      &XC_FUNCTIONAL PBE
      &END
    &END
    &SCF
      MAX_SCF 1
      &OT
        MINIMIZER DIIS
        PRECONDITIONER FULL_ALL
      &END
    &END
    &PRINT
      &MO_MOLDEN {molden}
        NDIGITS 8
      &END
    &END
  &END
  &SUBSYS
    &CELL
      A {a}
      B {b}
      C {c}
    &END
    &TOPOLOGY
      COORD_FILE_FORMAT XYZ
      COORD_FILE_NAME mof.extxyz
    &END
{kinds}
  &END
&END
"""
KIND = "&KIND {}\nBASIS_SET DZVP-MOLOPT-SR-GTH\nPOTENTIAL GTH-PBE\n&END\n"


def write_inputs():
    symbols, places = zip(*SITES)
    atoms = crystal(symbols, places, spacegroup=225, cellpar=[25.832], primitive_cell=True)
    assert len(atoms) == 106
    ase.io.write("mof.extxyz", atoms, columns=["symbols", "positions"], write_info=False)
    vectors = {name: " ".join(map(str, vector)) for name, vector in zip("abc", atoms.cell)}
    kinds = "".join(map(KIND.format, set(symbols)))
    for molden in ("ON", "OFF"):
        Path(f"{molden}.inp").write_text(DECK.format(molden=molden, kinds=kinds, **vectors))


def run():
    write_inputs()
    once(["cp2k", "-i", "ON.inp"])
    given = (next(Path().glob("*.molden")), "--structure", "mof.extxyz")
    mulliken, hirshfeld, peer = side_by_side(
        tool("mulliken", *given), tool("hirshfeld", *given), ["cp2k", "-i", "OFF.inp"], repeats=3
    )
    report_ratio("mulliken, MOF-5 in a Molden file / one SCF step of CP2K", mulliken, peer, 0.15)
    report_ratio("hirshfeld, the same", hirshfeld, peer, 0.6)
