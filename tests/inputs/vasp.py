"""VASP's grids, and a small CHGCAR."""

from functools import cache

import numpy as np

from tests.support import BOHR, model_density

CELL = np.array([[5.0, 0, 0], [1.0, 5.5, 0], [0, 0.5, 6.0]])
FRACTIONAL = np.array([[0.1, 0.2, 0.3], [0.4, 0.3, 0.55]])
SHAPE = (10, 12, 14)
TOTAL = model_density(FRACTIONAL @ CELL, [4.5, 6.5], CELL, SHAPE)
VOLUME = np.linalg.det(CELL)


def write_vasp_grid(path, names, counts, cell, fractional, grids, augmentation=True):
    """`cell` in angstrom; `grids` as the file holds them."""

    @cache
    def field(value):  # Fortran's E18.11, where a minus sign replaces the leading zero
        if not np.isfinite(value):
            return f"{value:18}".replace("nan", "NaN").replace("     inf", "Infinity")
        digits, exponent = f"{abs(value):.10E}".split("E")
        return f" {'-' if value < 0 else '0'}.{digits.replace('.', '')}E{int(exponent) + 1:+03d}"

    lines = ["title", "1.0", *(" ".join(map(str, row)) for row in cell)]
    lines += [" ".join(names), " ".join(map(str, counts)), "Direct"]
    lines += [*(" ".join(map(str, row)) for row in fractional), " "]
    for number, grid in enumerate(grids):
        lines += [" 0.100000000000E+01" * len(fractional)] * (number > 0)
        lines.append("".join(f"{size:5d}" for size in grid.shape))
        values = list(map(field, grid.T.ravel().tolist()))
        lines += ["".join(values[start : start + 5]) for start in range(0, len(values), 5)]
        for atom in range(len(fractional) * augmentation):
            lines += [f"augmentation occupancies{atom + 1:4d}   2", "  0.1000000E+01" * 2]
    path.write_text("\n".join(lines) + "\n")
    return path


def chgcar(folder, *factors):
    grids = [factor * TOTAL * VOLUME for factor in factors]
    return write_vasp_grid(folder / "CHGCAR", ["N", "O_s"], [1, 1], CELL * BOHR, FRACTIONAL, grids)
