"""dos and cohp on 64 rattled Si atoms against the pw.x run; and what DDEC6's bond orders add."""

import gzip
from pathlib import Path

import ase.io
from ase.build import bulk

from tests.benchmarks.bench_voronoi import job, water_density
from tests.benchmarks.measure import once, report, report_ratio, side_by_side, tool
from tests.support import DATA

PROGRAMS = ("pw.x",)


def silicon(name, repeats, mesh):
    """Runs pw.x on one core, with four bands for each atom."""
    atoms = bulk("Si", cubic=True).repeat(repeats)
    atoms.rattle(0.05)
    settings = {
        "prefix": name,
        "outdir": ".",
        "pseudo_dir": ".",
        "ecutwfc": 15,
        "nbnd": 4 * len(atoms),
    }
    ase.io.write("si.pwi", atoms, pseudopotentials={"Si": "Si.UPF"}, kpts=mesh, input_data=settings)
    return once(["pw.x", "-in", "si.pwi"], OMP_NUM_THREADS="1")


def run():
    Path("Si.UPF").write_bytes(
        gzip.decompress((DATA / "espresso/reduced.save/Si.UPF.gz").read_bytes())
    )
    scf = silicon("large", 2, None)
    dos, cohp = side_by_side(tool("dos", "large.save"), tool("cohp", "large.save"), repeats=3)
    report_ratio("dos, 64 Si with 256 bands / pw.x on one core", dos, scf, 0.1)
    report_ratio("cohp, the same", cohp, scf, 0.15)

    silicon("few", 1, (2, 2, 2))
    silicon("many", 1, (4, 4, 4))
    for method in ("dos", "cohp"):
        few, many = (once(tool(method, f"{name}.save")).megabytes for name in ("few", "many"))
        report(f"{method} on 8 Si, peak memory: 36 k-points / 8", many / few, 1.1)

    job("64.cube", *water_density(4, 160))
    call = tool("ddec6", "64.cube", "--valence", "O=6,H=1")
    plain, with_bonds = side_by_side(call, [*call, "--bonds"])
    report_ratio("ddec6 --bonds / ddec6, 64 waters, 160^3", with_bonds, plain, 1.5)
    report("the same, peak memory", with_bonds.megabytes / plain.megabytes, 1.02)
