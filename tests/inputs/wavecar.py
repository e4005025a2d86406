"""A save folder of Quantum ESPRESSO, rewritten in VASP's layouts. No number comes from VASP."""

import itertools
from dataclasses import replace

import numpy as np
from scipy.special import spherical_jn

import chargetool as ct
from chargetool.model.run import ATOMIC_FUNCTIONS, PLANE_WAVE_STATES, WAVES
from tests.support import BOHR

EV = 27.211386246
KINETIC = 13.605826 * 0.529177249**2  # eV angstrom^2


def numbers(values):
    flat = [f"{value:20.11E}" for value in np.ravel(values)]
    return "\n".join("".join(flat[start : start + 5]) for start in range(0, len(flat), 5))


def partial_waves(kind, ls, q):
    """Mesh, waves and smooth waves in bohr: the set's own, or any whose integrals give Q."""
    if kind.partial_waves:
        own = kind.partial_waves()
        return own.r, own.waves, own.smooth_waves
    r = 1e-3 * np.exp(0.025 * np.arange(300))
    root_dr = np.sqrt(np.gradient(r))
    sines = np.sin(np.pi * np.outer(r / r[-1], 1 + np.arange(len(ls))))
    orthonormal = np.linalg.qr(sines * root_dr[:, None])[0].T / root_dr
    size = 1 + np.abs(q).sum()
    mixing = np.linalg.cholesky(q + size * np.eye(len(ls)))
    return (
        r,
        (mixing if q.any() else size**0.5 * np.eye(len(ls))) @ orthonormal,
        size**0.5 * orthonormal,
    )


def dataset(kind, symbol, q_max):
    """A norm-conserving potential becomes a PAW set with Q = 0."""
    ls = [projector.l for projector in kind.projectors] or [0]
    betas = [projector.values for projector in kind.projectors] or [0 * kind.r]
    q = kind.augmentation * np.equal.outer(ls, ls) if kind.projectors else np.zeros((1, 1))
    lines = [
        f"  PAW {symbol} test\n {kind.valence}\n parameters from PSCTR are:",
        f"   LEXCH  = {'CA' if kind.lda else 'PE'}\n   TITEL  = PAW {symbol} test",
        f"   POMASS = 1.0; ZVAL   = {kind.valence:8.3f}    mass and valenz",
        f" local part\n{numbers(np.zeros(10))}\n   {q_max / BOHR}   T",
    ]
    arguments = np.outer(np.arange(100) * q_max / 100, kind.r)
    for l, own in itertools.groupby(zip(ls, betas), key=lambda pair: pair[0]):
        own = [beta * kind.r * kind.projector_weights for _, beta in own]
        lines.append(f" Non local Part\n {l} {len(own)} 1.0\n{numbers(np.zeros(len(own) ** 2))}")
        for integrand in own:
            table = 4 * np.pi * BOHR**1.5 * spherical_jn(l, arguments) @ integrand
            lines.append(f" Reciprocal Space Part\n{numbers(table)}")
            lines.append(f" Real Space Part\n{numbers(np.zeros(100))}")
    r, waves, smooth_waves = partial_waves(kind, ls, q)
    lines.append(f" PAW radial sets\n {len(r)} 1.0\n(5E20.12)")
    lines.append(f" augmentation charges (non sperical)\n{numbers(q)}\n grid\n{numbers(r * BOHR)}")
    for wave, smooth in zip(waves / BOHR**0.5, smooth_waves / BOHR**0.5):
        lines.append(f" pseudo wavefunction\n{numbers(smooth)}\n ae wavefunction\n{numbers(wave)}")
    return "\n".join([*lines, " End of Dataset\n"])


def miller_list(cell, kpoint, cutoff, half):
    """By plain loops, in VASP's order. `cell` is in angstrom, and `cutoff` in eV."""
    reach = 2 + np.linalg.norm(cell, axis=1) * (cutoff / KINETIC) ** 0.5 / (2 * np.pi)
    h, k, l = ([*range(n + 1), *range(-n, 0)] for n in reach.astype(int))
    box = np.array(list(itertools.product(l, k, h)))[:, ::-1]
    q = 2 * np.pi * (box + kpoint) @ np.linalg.inv(cell).T
    listed = map(tuple, box[KINETIC * (q * q).sum(axis=1) < cutoff].tolist())
    stored = {
        None: lambda g: True,
        "x": lambda g: g >= (0, 0, 0),
        "z": lambda g: g[::-1] >= (0, 0, 0),
    }
    return list(filter(stored[half], listed))


def coefficients(series, listed, half):
    """(bands, values of a record)"""
    miller, values = series.miller, series.coefficients
    if series.half:
        miller, values = np.vstack([miller, -miller]), np.dstack([values, values.conj()])
    place = {tuple(g): index for index, g in enumerate(miller.tolist())}
    padded = np.pad(values, [(0, 0), (0, 0), (0, 1)])
    chosen = padded[:, :, [place.get(g, -1) for g in listed]]
    chosen[:, :, 1:] *= 2**0.5 if half else 1
    return chosen.reshape(len(chosen), -1)


def write_wavecar(path, states, load, half=None, tag=45200, order=None):
    """`order` are the indices of the k-points to write."""
    order = range(len(states.kpoints)) if order is None else order
    cell, cutoff = states.cell * BOHR, states.cutoff * EV
    kpoints = states.kpoints @ states.cell.T / (2 * np.pi)
    lists = {k: miller_list(cell, kpoints[k], cutoff, half) for k in order}
    spins, _, bands = states.energies.shape
    kind = np.dtype("<c16" if tag % 100 else "<c8")
    length = max(map(len, lists.values())) * (1 + states.noncollinear) * kind.itemsize
    per_state = 2 if spins == 1 and not states.noncollinear else 1
    with open(path, "wb") as file:

        def write(values, kind="<f8"):
            data = np.asarray(values, kind).tobytes()
            file.write(data + bytes(-len(data) % length))

        write([length, spins, tag])
        write([len(order), bands, cutoff, *cell.ravel(), 0])
        for spin, k in itertools.product(range(spins), order):
            rows = coefficients(load(spin, k), lists[k], half)
            levels = states.energies[spin, k] * EV
            by_band = np.column_stack([levels, 0 * levels, states.occupations[spin, k] / per_state])
            write([rows.shape[1], *kpoints[k], *by_band.ravel()])
            for row in rows:
                write(row, kind)


def write_poscar(path, system):
    groups = [(symbol, len(list(own))) for symbol, own in itertools.groupby(system.symbols)]
    rows = [*(system.cell * BOHR), *zip(*groups), ["Cartesian"], *(system.positions * BOHR)]
    path.write_text("title\n1.0\n" + "".join(" ".join(map(str, row)) + "\n" for row in rows))


def write_ibzkpt(path, kpoints, weights):
    rows = "".join(f"{x:.12f} {y:.12f} {z:.12f} {w}\n" for (x, y, z), w in zip(kpoints, weights))
    path.write_text(f"Automatically generated mesh\n {len(weights)}\nReciprocal lattice\n{rows}")


def as_vasp(save, folder, **options):
    """WAVECAR, POTCAR, CONTCAR, IBZKPT and INCAR. Adjacent atoms of an element are one species."""
    run = ct.read(save)
    states, functions = run.get(PLANE_WAVE_STATES), run.get(ATOMIC_FUNCTIONS)
    folder.mkdir(exist_ok=True)
    write_wavecar(folder / "WAVECAR", states, run.get(WAVES), **options)
    write_poscar(folder / "CONTCAR", states.system)
    write_ibzkpt(folder / "IBZKPT", states.kpoints @ states.cell.T / (2 * np.pi), states.weights)
    species = itertools.groupby(zip(states.system.symbols, functions.by_atom), lambda pair: pair[0])
    q_max = 1.3 * (2 * states.cutoff) ** 0.5
    datasets = [dataset(next(own)[1], symbol, q_max) for symbol, own in species]
    (folder / "POTCAR").write_text("".join(datasets))
    (folder / "INCAR").write_text(f"NELECT = {states.electrons}\n")
    return folder


def use_orbitals_of(save, monkeypatch):
    """Project on the UPF files' own orbitals, so that both layouts must give the same numbers."""
    own = {kind.number: kind for kind in ct.read(save).get(ATOMIC_FUNCTIONS).kinds}

    def with_own(kind):
        return replace(
            kind, **{key: getattr(own[kind.number], key) for key in ("r", "dr", "orbitals")}
        )

    monkeypatch.setattr("chargetool.quantities.plane_waves.placing.with_usual_orbitals", with_own)
