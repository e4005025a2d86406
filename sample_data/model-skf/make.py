"""Makes the tables of this folder with PySCF. Run it here.

A MODEL for tests and examples, fitted to nothing: one Gaussian for each shell, the extended
Hueckel rule H = 0.875 (e + e') S, and a cubic repulsion. Do not use it for chemistry.
"""

import itertools

import numpy as np
from pyscf import gto

# For s, p and d: Gaussian exponents, energies, occupations; then the Hubbard value.
ELEMENTS = {
    "H": ([0.42], [-0.26], [1], 0.42),
    "O": ([0.60, 0.48], [-0.88, -0.33], [2, 4], 0.50),
    "S": ([0.36, 0.33, 0.45], [-0.63, -0.26, -0.02], [2, 4, 0], 0.33),
}
STEP, ROWS = 0.1, 121
CUTOFF, STRENGTH = 3.0, 0.045  # repulsion: STRENGTH (CUTOFF - r)^3
COLUMNS = [(2, 2, 0), (2, 2, 1), (2, 2, 2), (1, 2, 0), (1, 2, 1), (1, 1, 0), (1, 1, 1)]
COLUMNS += [(0, 2, 0), (0, 1, 0), (0, 0, 0)]
PLACE = {(0, 0): 0, (1, 0): 3, (1, 1): 1, (2, 0): 6, (2, 1): 7, (2, 2): 8}  # in PySCF's order


def atom(symbol, z):
    shells = [[l, [exponent, 1.0]] for l, exponent in enumerate(ELEMENTS[symbol][0])]
    return gto.M(atom=[("He", (0, 0, z))], unit="bohr", basis={"He": shells})


def row(first, second, r):
    overlap = gto.intor_cross("int1e_ovlp", atom(first, 0), atom(second, r))
    left, right = ELEMENTS[first][1], ELEMENTS[second][1]
    values = np.zeros((2, 10))
    for column, (a, b, m) in enumerate(COLUMNS):
        if a < len(left) and b < len(right):
            s = overlap[PLACE[a, m], PLACE[b, m]]
            values[:, column] = 0.875 * (left[a] + right[b]) * s, s
    return " ".join(f"{value + 0:.10g}" for value in values.ravel())


def spline():
    yield "Spline"
    yield f"2 {CUTOFF}"
    gap = CUTOFF - 1.0
    yield f"{3 / gap} {np.log(STRENGTH * gap**3) + 3 / gap} 0"
    for start, end, rest in ((1.0, 2.0, ""), (2.0, CUTOFF, " 0 0")):
        gap = CUTOFF - start
        powers = STRENGTH * np.array([gap**3, -3 * gap**2, 3 * gap, -1])
        yield f"{start} {end} " + " ".join(f"{value:.12g}" for value in powers) + rest


for first, second in itertools.product(ELEMENTS, repeat=2):
    lines = [f"{STEP}, {ROWS}"]
    if first == second:
        _, energies, occupations, hubbard = ELEMENTS[first]
        energies, occupations = ([*values, 0, 0][2::-1] for values in (energies, occupations))
        lines.append(" ".join(map(str, [*energies, 0, *[hubbard] * 3, *occupations])))
    lines.append(f"1.0, 0, {STRENGTH}, 6*0, {CUTOFF}, 10*0")
    lines += [row(first, second, STEP * index) for index in range(1, ROWS + 1)]
    if "S" not in (first, second):  # the same repulsion in its other form
        lines += spline()
    lines.append(
        "<Documentation>A model from chargetool's make.py. Not for chemistry.</Documentation>"
    )
    with open(f"{first}-{second}.skf", "w") as file:
        print(*lines, sep="\n", file=file)
