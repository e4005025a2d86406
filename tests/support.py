"""Paths, and writers of small inputs, for tests and benchmarks."""

import importlib.util
import json
import os
import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

ROOT = Path(__file__).resolve().parent.parent
SAMPLES = ROOT / "sample_data"
DATA = ROOT / "tests" / "data"
CASES = DATA / "cases"
BOHR = 0.529177210903
TOOL = [sys.executable, "-m", "chargetool"]

HAS_PYSCF = importlib.util.find_spec("pyscf") is not None
needs_pyscf = pytest.mark.skipif(not HAS_PYSCF, reason="needs the extra 'gaussian'")

WATER_NUMBERS = np.array([8, 1, 1])
WATER = np.array([[0.0, 0.0, 0.0], [1.43, 0.0, 1.107], [-1.43, 0.0, 1.107]])  # bohr


def invoke(*arguments):
    """Run the command line in this process: exit status, standard output, standard error."""
    import contextlib
    import io

    from chargetool.cli.main import cli

    out, err = io.StringIO(), io.StringIO()
    with (
        contextlib.redirect_stdout(out),
        contextlib.redirect_stderr(err),
        pytest.raises(SystemExit) as ended,
    ):
        cli([str(argument) for argument in arguments], prog_name="chargetool")
    assert "unexpected" not in err.getvalue() or "Usage" in err.getvalue(), err.getvalue()
    return ended.value.code, out.getvalue(), err.getvalue()


def result_of(*arguments):
    status, out, err = invoke(*arguments, "--format", "json")
    assert status == 0, err
    return json.loads(out)


def refusal_of(*arguments, status=1):
    found, out, err = invoke(*arguments)
    assert (found, out) == (status, ""), err
    return err


def column(document, name, table="atoms"):
    values = document[table]
    for key in name.split("."):
        values = [row[key] for row in values]
    return np.array(values)


def failed(result):
    return [check.name for check in result.checks if not check.passed]


def charges_and_spins(result):
    return np.array([result.tables["atoms"][name] for name in ("charge", "spin")])


def voronoi_atoms(*arguments):
    return result_of("voronoi", *arguments)["atoms"]


def edit_text(name, pattern, replacement):
    text, count = re.subn(pattern, replacement, Path(name).read_text())
    assert count
    Path(name).write_text(text)


def spawn(*arguments, env=None, **options):
    """Run the command line as a process of its own."""
    options = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "timeout": 120} | options
    command = [*TOOL, *map(str, arguments)]
    return subprocess.run(command, env=os.environ | (env or {}), text=True, **options)


def grid_points(shape, steps, origin=0.0):
    return origin + np.moveaxis(np.indices(shape), 0, -1) @ steps


def write_cube(path, numbers, positions, steps, values, *, origin=(0, 0, 0), valence=0, title=""):
    def row(count, numbers):
        return f"{count:5d}" + "".join(f"{x:14.8f}" for x in numbers) + "\n"

    length = values.shape[2]
    line = "".join("%13.5E" + "\n" * (i % 6 == 5 or i == length - 1) for i in range(length))
    with open(path, "w") as file:
        file.write(f"{title}\n" + "\n" * ("\n" not in title) + row(len(numbers), origin))
        file.writelines(row(count, step) for count, step in zip(values.shape, steps))
        cores = np.broadcast_to(valence, len(numbers))
        file.writelines(row(z, [q, *r]) for z, q, r in zip(numbers, cores, positions))
        file.writelines(line % tuple(each) for each in values.reshape(-1, length).tolist())
    return path


def write_xyz(path, symbols, positions):
    """Positions in bohr."""
    rows = [f"{s} {x:.12f} {y:.12f} {z:.12f}" for s, (x, y, z) in zip(symbols, positions * BOHR)]
    Path(path).write_text("\n".join([str(len(rows)), "", *rows, ""]))
    return path


def water_box(per_edge, spacing=5.87, seed=0):
    """Randomly turned waters near a cubic lattice: numbers, positions and cell in bohr."""
    from scipy.spatial.transform import Rotation

    rng = np.random.default_rng(seed)
    molecules = [
        (np.array(site) + 0.5) * spacing
        + rng.normal(0, 0.2, 3)
        + Rotation.from_quat(rng.normal(size=4)).apply(WATER)
        for site in np.ndindex(per_edge, per_edge, per_edge)
    ]
    cell = np.eye(3) * per_edge * spacing
    return np.tile(WATER_NUMBERS, len(molecules)), np.concatenate(molecules), cell


def water_cluster(count):
    """The PySCF molecule (6-31G*) and occupied orbitals of waters cut from `water_box`.

    Each has its own Hartree-Fock orbitals; all are then made orthogonal.
    """
    from pyscf import gto, scf
    from scipy.linalg import block_diag

    numbers, positions, _ = water_box(4)
    central = np.argsort(np.linalg.norm(positions[::3] - positions[::3].mean(axis=0), axis=1))
    atoms = [
        (int(numbers[a]), positions[a]) for m in central[:count] for a in range(3 * m, 3 * m + 3)
    ]
    whole, *waters = (
        gto.M(atom=part, unit="bohr", basis="6-31g*", verbose=0)
        for part in (atoms, *(atoms[start : start + 3] for start in range(0, len(atoms), 3)))
    )
    orbitals = block_diag(*(scf.RHF(water).run().mo_coeff[:, :5] for water in waters))
    values, vectors = np.linalg.eigh(orbitals.T @ whole.intor("int1e_ovlp") @ orbitals)
    return whole, orbitals @ vectors / values**0.5 @ vectors.T


def write_checkpoint(path, molecule, orbitals):
    from pyscf import scf

    count = orbitals.shape[1]
    scf.chkfile.dump_scf(molecule, str(path), 0.0, np.zeros(count), orbitals, np.full(count, 2.0))
    return path


def write_benzene(path, xc):
    from ase.build import molecule
    from pyscf import gto

    atoms = molecule("C6H6")
    benzene = gto.M(atom=list(zip(atoms.symbols, atoms.positions)), basis="6-31g*", verbose=0)
    return benzene.RKS(xc=xc).run(chkfile=str(path)).e_tot


def periodic_field(positions, amounts, cell, shape, form_factor):
    """The sum over atoms and images of one radial function, given by its transform f(G^2)."""
    millers = [np.fft.fftfreq(n, 1 / n) for n in shape]
    inverse = np.linalg.inv(cell)
    g = np.stack(np.meshgrid(*millers, indexing="ij"), axis=-1) @ (2 * np.pi * inverse.T)
    x, y, z = (
        np.exp(-2j * np.pi * np.outer(f, m)) for f, m in zip((positions @ inverse).T, millers)
    )
    structure = np.array([(y.T * (amounts * plane)) @ z for plane in x.T])
    coefficients = structure * form_factor(np.einsum("...i,...i", g, g))
    return np.fft.ifftn(coefficients).real * np.prod(shape) / abs(np.linalg.det(cell))


def model_density(positions, electrons, cell, shape):
    """Three Gaussians an atom, about as wide as a valence density."""

    def form_factor(g2):
        return sum(w * np.exp(-g2 / (4 * a)) for w, a in ((0.5, 1.8), (0.4, 0.6), (0.1, 0.25)))

    return periodic_field(positions, np.asarray(electrons), cell, shape, form_factor)
