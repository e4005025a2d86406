"""Writers of DFT programs' binary formats, from their documented layouts, for made-up systems."""

import itertools

import numpy as np
from scipy.linalg import eigh


class ChainModel:
    """One s orbital on each of two atoms a cell, with couplings up to `reach` cells away."""

    def __init__(self, mesh, shifted=False, reach=2):
        self.cell = np.diag([4.0, 20.0, 20.0])
        self.positions = np.array([[0.0, 0, 0], [1.7, 0, 0]])
        self.offsets = np.array([[n, 0, 0] for n in sorted(range(-reach, reach + 1), key=abs)])
        x = self.positions[:, 0]
        r = np.abs(x + 4.0 * self.offsets[:, 0, None, None] - x[:, None])
        self.overlap = np.exp(-0.7 * r)  # (images, 2, 2)
        self.hamiltonian = -0.6 * self.overlap
        self.hamiltonian[0] += np.diag([0.1, 0.3])
        self.kpoints = (np.arange(mesh) + 0.5 * shifted) / mesh
        self.density = (
            sum(
                np.exp(-2j * np.pi * k * self.offsets[:, 0, None, None]) * self.solve(k)[2]
                for k in self.kpoints
            ).real
            / mesh
        )

    def solve(self, k):
        """Energies, overlap and density matrix at k."""
        phases = np.exp(2j * np.pi * k * self.offsets[:, 0])
        h, s = (np.tensordot(phases, m, 1) for m in (self.hamiltonian, self.overlap))
        energies, vectors = eigh(h, s)
        return energies, s, 2 * np.outer(vectors[:, 0], vectors[:, 0].conj())


def write_hsx_and_dm(stem, model, version=1, order="<"):
    def records(path, *contents):
        with open(path, "wb") as file:
            for fields in contents:
                data = b"".join(
                    f if isinstance(f, bytes) else np.asarray(f[1], order + f[0]).tobytes()
                    for f in fields
                )
                marker = np.array(len(data), order + "i4").tobytes()
                file.write(marker + data + marker)

    def rows(kind, blocks):
        return [[(kind, blocks[:, row].ravel())] for row in range(2)]

    images = len(model.offsets)
    pattern = [[("i4", [2 * images] * 2)], *[[("i4", np.arange(2 * images) + 1)]] * 2]
    records(f"{stem}.DM", [("i4", [2, 1, images, 1, 1])], *pattern, *rows("f8", model.density))
    records(
        f"{stem}.HSX",
        [("i4", version)],
        [("i4", 1)],
        [("i4", [2, 2, 1, 1, images, 1, 1])],
        [("f8", model.cell), ("f8", [0, 2, 0.002])],
        [("i4", model.offsets), ("f8", model.positions), ("i4", [1, 1, 1, 2])],
        [b"H".ljust(20), ("f8", 1), ("i4", 1)],
        [("i4", [1, 0, 1])],
        *[[("i4", np.eye(3)), ("f8", [0, 0, 0])]] * (version == 2),
        *pattern,
        *rows("f8", 2 * model.hamiltonian),
        *rows("f8", model.overlap),
    )
    return f"{stem}.DM"


def write_scfout(path, shape, order="<"):
    """Simple cubic carbon with nine orbitals an atom and 26 neighbours; 4 electrons an atom."""
    sites = np.indices(shape).reshape(3, -1).T
    steps = np.array(sorted(itertools.product((-1, 0, 1), repeat=3), key=np.linalg.norm))
    image, wrapped = np.divmod(sites[:, None] + steps, shape)
    neighbour = np.ravel_multi_index(np.moveaxis(wrapped, 2, 0), shape) + 1
    image_number = (image[:, :, None] == steps).all(axis=3).argmax(axis=2)
    overlap = np.exp(-2 * np.linalg.norm(steps, axis=1))[:, None, None] * np.eye(9)
    density = overlap * 2 / (overlap**2).sum()
    cell = 4.0 * np.diag(shape)
    deck = [
        "<Definition.of.Atomic.Species",
        "C C5.0-s1p1d1 C_PBE19",
        "Definition.of.Atomic.Species>",
        "<Atoms.SpeciesAndCoordinates",
        *(f"{number + 1} C 0 0 0 2 2" for number in range(len(sites))),
        "Atoms.SpeciesAndCoordinates>",
    ]

    def padded(vectors):
        return np.pad(vectors, ((0, 0), (1, 0)))

    with open(path, "wb") as file:
        for kind, values in (
            ("i4", [len(sites), 0, 0, 0, 0, 26]),
            ("f8", padded(steps @ cell)),
            ("i4", padded(steps)),
            ("i4", [9] * len(sites) + [26] * len(sites)),
            ("i4", [neighbour, image_number]),
            ("f8", padded(np.vstack([cell, cell, 4.0 * sites]))),
            *(("f8", np.tile(m.ravel(), len(sites))) for m in [overlap] * 5 + [density]),
            ("i4", 3),
            ("f8", [0, 300, 0, 0, 0, 0, 0, 0, 4 * len(sites), 0]),
            ("i4", len(deck)),
        ):
            file.write(np.asarray(values, order + kind).tobytes())
        file.writelines(line.encode().ljust(256, b"\0") for line in deck)
    return path
