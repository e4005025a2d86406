"""How far each scheme moves water's oxygen with the basis, and on going to plane waves."""

import numpy as np
from pyscf import gto

import chargetool
from chargetool.methods.across.survey import survey
from tests.benchmarks.measure import report
from tests.support import SAMPLES, WATER

BASES = ("6-31g*", "def2-svp", "def2-tzvp", "aug-cc-pvtz")


def oxygen(path):
    results = survey(chargetool.read(path), ["all"], {"radii": "bragg"}).results
    return {name: result.charges[0] for name, result in results.items()}


def run():
    for number, basis in enumerate(BASES):
        mol = gto.M(atom=list(zip("OHH", WATER)), unit="bohr", basis=basis, verbose=0)
        mol.RKS(xc="lda,pz").run(chkfile=f"{number}.chk")
    found = [oxygen(f"{number}.chk") for number in range(len(BASES))]
    for name, in_waves in oxygen(SAMPLES / "qe-water").items():
        charges = [each[name] for each in found]
        detail = " ".join(f"{q:.2f}" for q in charges) + f"; plane waves {in_waves:.2f}"
        report(f"{name}, range over four bases in e", np.ptp(charges), None, detail)
