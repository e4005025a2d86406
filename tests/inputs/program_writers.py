"""Files in the layouts of programs whose own output cannot be kept here."""

import json

import h5py
import numpy as np
from ase.io import ulm

from tests.support import BOHR

WFX_TYPES = {0: [1], 1: [2, 3, 4], 2: [5, 8, 9, 6, 10, 7]}  # of PySCF's Cartesian functions


def amino_radical():
    from pyscf import gto

    atom = "N 0.1 0 0; H 0.7 0.8 0.2; H -0.8 0.4 0.3"
    run = gto.M(atom=atom, basis="6-31g*", spin=1, verbose=0).UHF().run()
    return run.mol, np.hstack(run.mo_coeff), np.hstack(run.mo_occ), np.repeat([0, 1], run.mol.nao)


def _shells(mol):
    """Atom, l, exponents, and coefficients of normalised primitives."""
    for s in range(mol.nbas):
        yield mol.bas_atom(s), mol.bas_angular(s), mol.bas_exp(s), mol.bas_ctr_coeff(s)[:, 0]


def _reordered(mol, vectors, p_order):
    orders = {0: [0], 1: p_order, 2: [2, 3, 1, 4, 0]}
    return vectors[[i + k for i, (_, l, *_) in zip(mol.ao_loc, _shells(mol)) for k in orders[l]]]


def write_wfx(path, mol, vectors, occupations, spins=None):
    from pyscf.gto import gto_norm

    filled = occupations > 0
    rows, listed = iter(mol.cart2sph_coeff(normalized=None) @ vectors[:, filled]), []
    for atom, l, exponents, coefficients in _shells(mol):
        for kind, row in zip(WFX_TYPES[l], rows):
            listed += [
                (atom + 1, kind, a, c * gto_norm(l, a) * row)
                for a, c in zip(exponents, coefficients)
            ]
    centres, types, exponents, table = zip(*listed)

    def text(values):
        return "\n".join(f"{value: .14E}" for value in np.ravel(values))

    kinds = (
        ["Alpha and Beta"] * filled.sum()
        if spins is None
        else np.array(["Alpha", "Beta"])[spins[filled]]
    )
    sections = {
        "Atomic Numbers": " ".join(map(str, mol.atom_charges())),
        "Nuclear Charges": text(mol.atom_charges() * 1.0),
        "Nuclear Cartesian Coordinates": text(mol.atom_coords()),
        "Net Charge": mol.charge,
        "Number of Primitives": len(types),
        "Primitive Centers": " ".join(map(str, centres)),
        "Primitive Types": " ".join(map(str, types)),
        "Primitive Exponents": text(exponents),
        "Molecular Orbital Occupation Numbers": text(occupations[filled]),
        "Molecular Orbital Spin Types": "\n".join(kinds),
        "Molecular Orbital Primitive Coefficients": "\n".join(
            f"<MO Number>\n{n}\n</MO Number>\n{text(row)}"
            for n, row in enumerate(np.transpose(table), 1)
        ),
    }
    path.write_text("".join(f"<{tag}>\n{body}\n</{tag}>\n" for tag, body in sections.items()))


def write_trexio(path, mol, vectors, occupations, spins):
    from pyscf.gto import gto_norm

    atoms, ls, exponents, coefficients = zip(*_shells(mol))
    owners = np.repeat(range(len(ls)), list(map(len, exponents)))
    fields = {
        "nucleus_label": np.array(mol.elements, "S"),
        "nucleus_charge": mol.atom_charges() * 1.0,
        "nucleus_coord": mol.atom_coords(),
        "basis_nucleus_index": atoms,
        "basis_shell_ang_mom": ls,
        "basis_shell_factor": np.sqrt((2 * np.array(ls) + 1) / (4 * np.pi)),
        "basis_shell_index": owners,
        "basis_exponent": np.hstack(exponents),
        "basis_coefficient": np.hstack(coefficients),
        "basis_prim_factor": gto_norm(np.array(ls)[owners], np.hstack(exponents)),
        "ao_shell": np.repeat(range(len(ls)), 2 * np.array(ls) + 1),
        "ao_normalization": np.full(mol.nao, 2.0),
        "mo_coefficient": _reordered(mol, vectors, [2, 0, 1]).T / 2,
        "mo_occupation": occupations,
        "mo_spin": spins,
    }
    with h5py.File(path, "w") as file:
        for name, values in fields.items():
            file[f"{name.partition('_')[0]}/{name}"] = values
        file["basis"].attrs["basis_type"] = np.bytes_("Gaussian")


def write_orca_json(path, mol, vectors, occupations, spins):
    atoms = [
        {"ElementNumber": int(z), "NuclearCharge": float(z), "Coords": list(r * BOHR), "Basis": []}
        for z, r in zip(mol.atom_charges(), mol.atom_coords())
    ]
    for atom, l, a, c in _shells(mol):
        atoms[atom]["Basis"].append(
            {"Shell": "spd"[l], "Exponents": list(a), "Coefficients": list(c)}
        )
    orbitals = [
        {"MOCoefficients": list(vector), "Occupancy": f, "OrbitalEnergy": 0.0}
        for vector, f in zip(_reordered(mol, vectors, [2, 0, 1]).T, occupations)
    ]
    molecule = {"Atoms": atoms, "Charge": 0, "CoordinateUnits": "Angs", "HFTyp": "UHF"}
    path.write_text(
        json.dumps({"Molecule": molecule | {"MolecularOrbitals": {"MOs": orbitals}}}, indent=1)
    )


def write_mwfn(path, mol, vectors, occupations, spins):
    def block(name, values, form=" .8E"):
        return f"${name}\n" + " ".join(format(value, form) for value in values)

    atoms, ls, exponents, coefficients = zip(*_shells(mol))
    lines = [
        "Wfntype= 1",
        f"Naelec= {mol.nelec[0]}",
        f"Nbelec= {mol.nelec[1]}",
        f"Ncenter= {mol.natm}",
    ]
    lines.append("$Centers")
    for n, (z, r) in enumerate(zip(mol.atom_charges(), mol.atom_coords() * BOHR)):
        lines.append(f"{n + 1} {mol.elements[n]} {z} {z:.1f} {r[0]:.8f} {r[1]:.8f} {r[2]:.8f}")
    lines += [f"Nbasis= {mol.nao}", f"Nindbasis= {mol.nao}", f"Nshell= {len(ls)}"]
    lines.append(block("Shell types", [-l if l > 1 else l for l in ls], "d"))
    lines.append(block("Shell centers", np.add(atoms, 1), "d"))
    lines.append(block("Shell contraction degrees", map(len, exponents), "d"))
    lines.append(block("Primitive exponents", np.hstack(exponents)))
    lines.append(block("Contraction coefficients", np.hstack(coefficients)))
    for vector, f, spin in zip(_reordered(mol, vectors, [0, 1, 2]).T, occupations, spins):
        lines += [f"Type= {spin + 1}", "Energy= 0.0", f"Occ= {f:.6f}", block("Coeff", vector)]
    path.write_text("\n".join(lines) + "\n")


def write_castep(stem, symbols, fractional, cell, grids, valences):
    """`cell` in bohr; `grids` per cubic bohr. The rows come with the last index fastest."""
    shape = grids[0].shape
    lines = [" BEGIN header", "", "  Real Lattice(A)  Lattice parameters(A)"]
    lines += ["".join(f"{x:14.7f}" for x in row) + "   a = 1.0" for row in cell * BOHR]
    lines += ["", f"   {len(grids)}   F   ! nspins", "{} {} {}  ! fine FFT grid".format(*shape)]
    lines += [' END header: data is "<a b c> charge" in units of electrons/grid_point', ""]
    for index in np.ndindex(shape):
        values = "".join(f"{grid[index] * abs(np.linalg.det(cell)):20.6f}" for grid in grids)
        lines.append("".join(f"{i + 1:6}" for i in index) + values)
    stem.with_suffix(".den_fmt").write_text("\n".join(lines) + "\n")
    lines = [
        f"   | Element: {s} Ionic charge: {z:5.2f} Level of theory |" for s, z in valences.items()
    ]
    lines += ["  x  Element  Atom   Fractional coordinates of atoms  x", "  x" + "-" * 40 + "x"]
    lines += [
        f"  x  {s}  1  {u:.6f}  {v:.6f}  {w:.6f}  x" for s, (u, v, w) in zip(symbols, fractional)
    ]
    stem.with_suffix(".castep").write_text("\n".join([*lines, "  " + "x" * 42, ""]))


def write_gpaw(path, positions, cell, spins, on_atoms):
    """Hydrogen atoms whose one partial wave holds an electron more than its smooth partner."""
    r = 0.4 * np.arange(300) / (300 - np.arange(300))
    functions = {
        "ae_core_density": 0 * r,
        "pseudo_core_density": 0 * r,
        "ae_partial_wave": 2 * 4**1.5 * np.exp(-4 * r),
        "pseudo_partial_wave": 0 * r,
    }
    (path.parent / "H.LDA").write_text(
        '<paw_setup><atom valence="1"/><valence_states><state l="0"/></valence_states>'
        '<radial_grid eq="r=a*i/(n-i)" a="0.4" n="300"/>'
        + "".join(f"<{k}>{' '.join(f'{x:.12e}' for x in v)}</{k}>" for k, v in functions.items())
        + "</paw_setup>"
    )
    with ulm.open(str(path), "w", tag="GPAW") as file:
        file.write(version=3)
        file.child("parameters").write(mode="fd")
        atoms = file.child("atoms")
        atoms.write(numbers=np.ones(len(positions), int), positions=positions * BOHR)
        atoms.write(cell=(cell * BOHR).tolist(), pbc=[True] * 3)
        file.child("density").write(density=spins / BOHR**3, atomic_density_matrices=on_atoms)


def write_gaussian_esp(path, symbols, positions, points, values):
    def row(numbers):
        return "".join(f"{x:16.8E}" for x in numbers).replace("E", "D")

    lines = [" ESP FILE - ATOMIC UNITS", " CHARGE =   0 - MULTIPLICITY =   1"]
    lines.append(f" ATOMIC COORDINATES AND ESP CHARGES. #ATOMS = {len(symbols):8}")
    lines += [f"  {s:6}{row([*r, 0])}" for s, r in zip(symbols, positions)]
    lines += [" DIPOLE MOMENT:", " X=  0.1D+00 Y=  0.0D+00 Z=  0.0D+00 Total=  0.1D+00"]
    lines.append(f" ESP VALUES AND GRID POINT COORDINATES. #POINTS = {len(points):7}")
    path.write_text("\n".join([*lines, *(row([v, *r]) for v, r in zip(values, points)), ""]))


def write_kf(path, values):
    """A KF file of 4096-byte blocks: the superindex, then an index and a data block a section."""
    kinds = {"i": 1, "f": 2, "U": 3, "b": 4}  # in the order in which a data block holds them
    sections = {}
    for name, value in values.items():
        section, variable = name.split("%")
        sections.setdefault(section, {})[variable] = value

    def entry(key, *numbers):
        return key.encode().ljust(32) + np.array(numbers, "<i4").tobytes()

    superindex, blocks = entry("SUPERINDEX", 1, 1, 1, 1) + entry("SUPERINDEX", 1, 1, 1, 2), b""
    for number, (section, variables) in enumerate(sections.items()):
        superindex += entry(section, 2 + 2 * number, 1, 1, 3) + entry(
            section, 3 + 2 * number, 1, 1, 4
        )
        index, data = entry(section, *[0] * 7), {1: [], 2: [], 3: [], 4: []}
        for variable, value in variables.items():
            kind = kinds[np.array(value).dtype.kind]
            index += entry(variable, 1, len(data[kind]) + 1, len(value), 1, len(value), kind)
            data[kind] += value.encode() if kind == 3 else value
        body = np.array([len(part) for part in data.values()], "<i4").tobytes()
        for part, code in zip(data.values(), ("<i4", "<f8", "u1", "<i4")):
            body += np.array(part, code).tobytes()
        blocks += (index + entry("EMPTY", *[0] * 6) * 72)[:4096] + body.ljust(4096, b"\0")
    path.write_bytes((superindex + entry("EMPTY", 0, 0, 0, 0) * 85)[:4096] + blocks)
