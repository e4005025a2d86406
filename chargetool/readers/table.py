"""The table of formats. A new format is a module with `attach`, and an entry here."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from chargetool.model.run import (
    DENSITY,
    FOURIER_DENSITY,
    ION_POTENTIALS,
    ORBITALS,
    PLANE_WAVE_STATES,
    POINT_IONS,
    POTENTIAL,
    UNPLACED_STATES,
    WAVEFUNCTION,
    Quantity,
)
from chargetool.readers import sniff


@dataclass(frozen=True)
class Format:
    name: str  # for --input-format
    label: str  # for reports
    module: str | None  # in this package; None for what is given through options
    files: str
    holds: tuple[Quantity[Any], ...]  # at most, besides the structure
    written_by: str
    recognise: Callable[[sniff.Head], bool] | None = None
    patterns: tuple[str, ...] = ()  # lower-case names: the second clue, and what a folder may hold
    several: bool = False  # one run may have several such files
    companions: tuple[str, ...] = ()  # names that belong to it when they are given beside it
    options: tuple[str, ...] = ()  # the fields of ReadOptions that its reader uses
    refused_by: tuple[str, ...] = ()  # methods that what it holds cannot serve after all


GRIDS = (DENSITY, POTENTIAL)
GAUSSIANS = (ORBITALS, WAVEFUNCTION)
_GRID_OPTIONS = ("dataset", "length_unit", "density_unit")
_VASP_COMPANIONS = (
    "*outcar*", "*potcar*", "*incar*", "*contcar*", "*poscar*", "*ibzkpt*", "*vasprun*",
)  # fmt: skip

# In the order in which contents are tried and a folder is searched.
FORMATS = (
    Format(
        "espresso",
        "Quantum ESPRESSO",
        "espresso.save",
        "Quantum ESPRESSO prefix.save (.dat or HDF5), with or without atomic_proj.xml",
        (PLANE_WAVE_STATES, ION_POTENTIALS, DENSITY, FOURIER_DENSITY),
        "any scf run of pw.x; if the wfc files are not kept, projwfc.x with lwrite_overlaps=.true.",
        sniff.espresso,
        (
            "*.save",
            "data-file*.xml",
            "atomic_proj.xml",
            "charge-density.*",
            "wfc*.dat",
            "wfc*.hdf5",
        ),
        several=True,
    ),
    Format(
        "openmx",
        "OpenMX",
        "openmx.scfout",
        "OpenMX x.scfout, with x.tden.cube, x.sden.cube and x.vhart.cube",
        (ORBITALS, DENSITY, POTENTIAL),
        "HS.fileout on; level.of.fileout 1 for the cubes",
        sniff.scfout,
        ("*.scfout",),
        options=("dataset", "length_unit"),
    ),
    Format(
        "siesta",
        "SIESTA",
        "siesta.run",
        "SIESTA x.DM with x.HSX or x.TSHS; x.RHO or Rho.grid.nc; x.XV",
        (ORBITALS, DENSITY),
        "SaveHS true (or TS.HS.Save true); SaveRho true",
        sniff.siesta,
        ("*.dm", "*.hsx", "*.tshs", "*.rho", "rho.grid.nc"),
        several=True,
    ),
    Format(
        "vasp",
        "VASP",
        "vasp.run",
        "VASP CHGCAR, CHG, LOCPOT, vaspwave.h5, and any WAVECAR; valences from OUTCAR or POTCAR",
        (*GRIDS, UNPLACED_STATES),
        "LCHARG = .TRUE.; LVHAR = .TRUE. for esp",
        sniff.vasp_grid,
        ("chgcar*", "*.chgcar", "chg", "locpot*", "*.locpot", "vaspwave.h5"),
        several=True,
        companions=("*wavecar*", *_VASP_COMPANIONS),
    ),
    Format(
        "fchk",
        "Formatted checkpoint",
        "gaussian.fchk.reader",
        "formatted checkpoint (Gaussian, Q-Chem, Psi4)",
        GAUSSIANS,
        "Gaussian: formchk; Q-Chem: GUI 2; Psi4: fchk(wfn, name)",
        sniff.fchk,
        ("*.fchk", "*.fch"),
        options=("scf_density",),
    ),
    Format(
        "pyscf",
        "PySCF checkpoint",
        "gaussian.pyscf_chk",
        "PySCF checkpoint (HDF5), of a molecule or a crystal",
        GAUSSIANS,
        "mf.chkfile = name, before mf.kernel()",
        sniff.pyscf,
        ("*.chk",),
        options=("scf_density",),
    ),
    Format(
        "adf",
        "ADF",
        "gaussian.adf",
        "ADF adf.rkf, TAPE21 or x.results (extra adf)",
        GAUSSIANS,
        "any run without spin-orbit coupling",
        sniff.kf,
        ("adf.rkf", "tape21", "*.t21", "*.results"),
    ),
    Format(
        "molden",
        "Molden file",
        "gaussian.molden.reader",
        "Molden; periodic with [Cell] or --structure",
        GAUSSIANS,
        "ORCA: orca_2mkl -molden; Psi4: molden(); PySCF: molden.from_scf; CP2K: MO_MOLDEN; "
        "NWChem: moldenfile; Turbomole: tm2molden; Molpro: put,molden; xtb: --molden",
        sniff.molden,
        ("*.molden", "*molden.input", "molden", "*.molf"),
        options=("structure",),
    ),
    Format(
        "abinit",
        "ABINIT",
        "grids.abinit",
        "ABINIT x_DEN and x_VCLMB, binary or netCDF",
        (*GRIDS, POINT_IONS),
        "prtden 1; prtvclmb 1 (with PAW also prtvha 1)",
        sniff.abinit,
        ("*_den", "*_den.nc", "*_vclmb", "*_vclmb.nc"),
        several=True,
    ),
    Format(
        "gpaw",
        "GPAW",
        "grids.gpaw",
        "GPAW x.gpw, with its setups beside it or in GPAW_SETUP_PATH",
        (DENSITY,),
        "calc.write(name); for bader, a cube of get_all_electron_density()",
        sniff.gpaw,
        ("*.gpw",),
        refused_by=("bader", "eda"),
    ),
    Format(
        "castep",
        "CASTEP",
        "grids.castep",
        "CASTEP x.den_fmt, with x.castep or x.cell",
        (DENSITY,),
        "write_formatted_density : true",
        sniff.castep,
        ("*.den_fmt",),
        options=("structure",),
    ),
    Format(
        "trexio",
        "TREXIO file",
        "gaussian.trexio",
        "TREXIO (HDF5), of a molecule or a crystal",
        GAUSSIANS,
        "PySCF: pyscf-forge's trexio.to_trexio; others: trexio-tools",
        sniff.trexio,
        ("*.trexio",),
        options=("scf_density",),
    ),
    Format(
        "orca-json",
        "ORCA's JSON",
        "gaussian.orca_json",
        "ORCA x.json",
        GAUSSIANS,
        "orca_2json x.gbw",
        sniff.orca_json,
    ),
    Format(
        "mwfn",
        "mwfn file",
        "gaussian.mwfn",
        "mwfn",
        GAUSSIANS,
        "Multiwfn's export",
        sniff.mwfn,
        ("*.mwfn",),
    ),
    Format(
        "cube",
        "Cube",
        "grids.cube",
        "Gaussian cube",
        GRIDS,
        "CP2K: E_DENSITY_CUBE or V_HARTREE_CUBE with STRIDE 1; pp.x: output_format=6; "
        "OpenMX: level.of.fileout 1; PySCF: cubegen; Psi4: cubeprop; Gaussian: cubegen",
        sniff.cube,
        ("*.cube", "*.cub"),
        options=_GRID_OPTIONS,
    ),
    Format(
        "xsf",
        "XSF",
        "grids.xsf",
        "XSF with a three-dimensional grid",
        GRIDS,
        "pp.x: output_format=5",
        sniff.xsf,
        ("*.xsf",),
        options=_GRID_OPTIONS,
    ),
    Format(
        "wfn",
        "wfn or wfx file",
        "gaussian.wfn.reader",
        "wfn and wfx; periodic with translation vectors or --structure",
        (WAVEFUNCTION,),
        "Gaussian: output=wfx; ORCA: orca_2aim; CP2K: CHARGEMOL with PERIODIC T; PySCF: wfn_format",
        sniff.primitives,
        ("*.wfx", "*.wfn"),
        options=("structure",),
    ),
    Format(
        "wavecar",
        "VASP",
        "vasp.states",
        "VASP WAVECAR, with POTCAR and CONTCAR or POSCAR; IBZKPT or OUTCAR for the weights",
        (UNPLACED_STATES,),
        "LWAVE = .TRUE., the default",
        sniff.wavecar_or_potcar,
        ("wavecar*", "*.wavecar"),
        several=True,
        companions=_VASP_COMPANIONS,
    ),
    Format(
        "matrices",
        "Bare matrices",
        None,
        ".npy, .npz, HDF5, Matrix Market, text or CSV",
        (ORBITALS,),
        "any program; give them with --overlap, --density or --hamiltonian, --orbitals and "
        "--structure",
    ),
    Format(
        "structure",
        "Structure file",
        "structures.plain",
        "XYZ, gen, POSCAR, or anything that ASE reads",
        (POTENTIAL,),  # through --points
        "any program; esp needs --points with potentials",
        sniff.structure,
        options=("length_unit",),
    ),
)
BY_NAME = {entry.name: entry for entry in FORMATS if entry.module}
