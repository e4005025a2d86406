"""Calling ASE's readers so that they change nothing, start nothing and print nothing."""

from __future__ import annotations

import io
import shutil
import tempfile
import warnings
from contextlib import ExitStack, redirect_stdout
from pathlib import Path
from typing import Any

from ase import Atoms

# The formats whose readers are known to do nothing but read. Left out are bundletrajectory, which
# unpickles, and postgresql and mysql, which take the name for the address of a server.
READ_FORMATS = frozenset(
    """
    abinit-gsr abinit-in abinit-out acemolecule-input acemolecule-out aims aims-output
    castep-castep castep-cell castep-geom castep-md castep-phonon cfg cif cjson cmdft cp2k-dcd
    cp2k-restart crystal cube dacapo-text db dftb dlp-history dlp4 dmol-arc dmol-car dmol-incoor
    elk eon espresso-in espresso-out extxyz gamess-us-out gamess-us-punch gaussian-in gaussian-out
    gen gpaw-out gpumd gpw gromacs gromos json jsv lammps-data lammps-dump-binary lammps-dump-text
    magres mol mustem netcdftrajectory nomad-json nwchem-in nwchem-out octopus-in onetep-in
    onetep-out orca-output prismatic proteindatabank qbox res rmc6f runnerdata sdf siesta-xv struct
    struct_out sys traj turbomole turbomole-gradient v-sim vasp vasp-out vasp-xdatcar vasp-xml wout
    xsd xsf xtd xyz
    """.split()  # noqa: SIM905
)
_ARGUMENTS: dict[str, dict[str, Any]] = {
    # At a lower tolerance ASE runs `castep` to learn its keywords, and saves them in a file.
    "castep-cell": {"calculator_args": {"keyword_tolerance": 3}},
}


def read_frames(source: Path | io.IOBase, kind: str) -> list[Atoms]:
    """All structures in a file of one of `READ_FORMATS`."""
    import ase.io

    with ExitStack() as stack:
        stack.enter_context(warnings.catch_warnings())
        warnings.simplefilter("ignore")
        stack.enter_context(redirect_stdout(io.StringIO()))
        if kind == "db":  # ASE adds its tables to a database that lacks them
            folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
            source = _copy_of_database(Path(str(source)), folder)
        place = str(source) if isinstance(source, Path) else source
        arguments = _ARGUMENTS.get(kind, {})
        return ase.io.read(place, ":", format=kind, do_not_split_by_at_sign=True, **arguments)


def _copy_of_database(path: Path, folder: Path) -> Path:
    """With SQLite's log of the latest changes, if it has one."""
    for ending in ("", "-wal"):
        if (part := Path(f"{path}{ending}")).is_file():
            shutil.copyfile(part, folder / part.name)
    return folder / path.name
