"""Makes the runs of this folder with Quantum ESPRESSO, pseudopotentials included. Run it here.

Cutoffs are far too low for physics; the runs only have to be what pw.x writes. Each folder keeps
what projwfc.x printed. With names as arguments, only those runs are made.
"""

import gzip
import re
import shutil
import subprocess
import sys
import tempfile
import textwrap
from pathlib import Path

HERE = Path.cwd()
WORK = Path(tempfile.mkdtemp())

# name: &input, &inputp, wavefunctions
PSEUDOPOTENTIALS = {
    "H": ("zed=1, config='1s1'", "pseudotype=1, lloc=0", ["1S 1 0 1 0 1.4 1.4"]),
    "Si": (
        "zed=14, config='[Ne] 3s2 3p0.5 3d0.2'",
        "pseudotype=1, lloc=2, nlcc=.true., rcore=1.8",
        ["3S 1 0 2 0 2.2 2.2", "3P 2 1 0.5 0 2.2 2.2", "3D 3 2 0.2 0 2.2 2.2"],
    ),
    "O": (
        "zed=8, config='[He] 2s2 2p4 3d-1'",
        "lpaw=.true., pseudotype=3, lloc=-1, rcloc=1.1, nlcc=.true., new_core_ps=.true., "
        "rcore=0.7, which_augfun='BESSEL', rmatch_augfun=1.2",
        [
            "2S 1 0 2 0 1.1 1.4",
            "2S 1 0 0 1.3 1.1 1.4",
            "2P 2 1 4 0 1.1 1.5",
            "2P 2 1 0 0.05 1.1 1.5",
        ],
    ),
    "I": (
        "zed=53, rel=2, config='[Kr] 4d10 5s2 5p5'",
        "pseudotype=2, lloc=0",
        ["5P 2 1 2 0 2.3 2.3 0.5", "5P 2 1 3 0 2.3 2.3 1.5", "5S 1 0 2 0 2.3 2.3 0.5"],
    ),
    "Br": (
        "zed=35, rel=2, config='[Ar] 3d10 4s2 4p5'",
        "pseudotype=3, lloc=0",
        ["4P 2 1 2 0 1.8 2.3 0.5", "4P 2 1 3 0 1.8 2.3 1.5", "4S 1 0 2 0 2.0 2.0 0.5"],
    ),
}
SMEAR = "occupations='smearing', degauss=0.03"
NOSYM = "nosym=.true., noinv=.true."
SIH3 = ["Si 0 0 0", "H 0.43 0.04 0.04", "H 0.04 0.43 0.04", "H 0.04 0.04 0.43"]
CUBIC = f"ibrav=1, celldm(1)=6.2, ecutwfc=8, {SMEAR}, nbnd=6"
TRIANGLE = ["H1 0.33 0 0", "H2 0 0.33 0", "H3 0.67 0.67 0"]
SPIRAL = (
    f"ibrav=4, celldm(1)=9, celldm(3)=0.6, ecutwfc=8, noncolin=.true., {SMEAR}"
    + ", input_dft='PZ', nbnd=6"
    + "".join(
        f", starting_magnetization({i + 1})=1, angle1({i + 1})=90, angle2({i + 1})={120 * i}"
        for i in range(3)
    )
)
SMALL = f"ibrav=1, celldm(1)=7, ecutwfc=8, {SMEAR}"
COUPLED = f"{SMALL}, noncolin=.true., lspinorb=.true., nbnd=10"
OPEN = f"ecutwfc=10, ecutrho=160, nspin=2, starting_magnetization(1)=0.5, {SMEAR}, ibrav=8"
PAW = "ibrav=1, celldm(1)=7, ecutwfc=20, ecutrho=120, nspin=2"
HYBRID = "ibrav=8, a=3.7, b=3.9, c=4.1, ecutwfc=10, input_dft="
DOUBLET, PLAIN = "nspin=2, tot_magnetization=1", "x_gamma_extrapolation=.false."

# name: &system, atoms in fractions, k-mesh
RUNS = {
    "reduced": (CUBIC, SIH3, "2 2 2 1 1 1"),
    "nosym": (f"{CUBIC}, {NOSYM}", SIH3, "2 2 2 1 1 1"),
    "moments": (SPIRAL, TRIANGLE, "3 3 1 0 0 0"),
    "moments-nosym": (f"{SPIRAL}, {NOSYM}", TRIANGLE, "3 3 1 0 0 0"),
    "spin-orbit": (f"{COUPLED}, ecutrho=48", ["Br 0 0 0", "H 0.3 0.2 0.1"], "1 1 1 1 0 0"),
    "averaged": (SMALL, ["I 0 0 0", "H 0.3 0.25 0.1"], "1 1 1 1 0 0"),
    "cell": (
        f"{OPEN}, a=2.8, b=3, c=3.2, tot_charge=-0.5, nr1=24",
        ["Si 0.1 0.1 0.1", "H 0.4 0.4 0.3"],
        "2 1 1 0 0 0",
    ),
    "shifted": (
        f"{OPEN}, a=2.8, b=3, c=3.2, tot_charge=-0.5, nr1=24",
        ["Si 0.87 0.61 0.93", "H 0.17 0.91 0.13"],
        "2 1 1 0 0 0",
    ),
    "doubled": (
        f"{OPEN}, a=5.6, b=3, c=3.2, tot_charge=-1, nr1=48",
        ["Si 0.05 0.1 0.1", "H 0.2 0.4 0.3", "Si 0.55 0.1 0.1", "H 0.7 0.4 0.3"],
        None,
    ),
    "dispersion": (f"{SMALL}, vdw_corr='grimme-d2'", ["Si 0 0 0", "H 0.3 0.25 0.1"], None),
    "stopped": (SMALL, ["Si 0 0 0", "H 0.3 0.25 0.1"], None),
    "makov-payne": (f"{SMALL}, assume_isolated='mp', tot_charge=1", SIH3, None),
    "paw": (f"{PAW}, tot_magnetization=1", ["O 0.1 0.1 0.1", "H 0.3 0.25 0.2"], None),
    "pbe0": (f"{HYBRID}'pbe0'", [*SIH3, "H 0.75 0.75 0.75"], None),
    "pbe0-spin": (f"{HYBRID}'pbe0', {DOUBLET}, {PLAIN}, ecutfock=24", SIH3, "1 1 1 0 0 0"),
    "pbe0-cut": (
        f"{HYBRID}'pbe0', {PLAIN}, exxdiv_treatment='vcut_spherical', {DOUBLET}",
        SIH3,
        None,
    ),
    "hse": (f"{HYBRID}'hse', {PLAIN}, screening_parameter=0.2", [*SIH3, "H 0.75 0.75 0.75"], None),
    "hse-spin": (f"{HYBRID}'hse', {DOUBLET}, exx_fraction=0.4", SIH3, None),
    "hubbard": (
        f"{PAW}, tot_magnetization=1, tot_charge=1, lda_plus_u=.true., Hubbard_U(1)=4, "
        "Hubbard_J0(1)=1, "
        "Hubbard_alpha(1)=0.3, Hubbard_beta(1)=0.2, vdw_corr='grimme-d3', dftd3_version=6",
        ["O 0.1 0.1 0.1", "H 0.3 0.25 0.2", "H 0.13 0.02 0.86"],
        None,
    ),
}
CONTROL = {"stopped": "calculation='relax', nstep=1"}


def run(program, text):
    done = subprocess.run([program], input=text, cwd=WORK, capture_output=True, text=True)
    assert done.returncode in (0, 3), done.stdout[-2000:]  # 3: a relaxation ran out of steps
    return done.stdout


for name, (atom, options, waves) in PSEUDOPOTENTIALS.items():
    run(
        "ld1.x",
        f"&input title='{name}', {atom}, iswitch=3, dft='PBE', dx=0.025, xmin=-5 /\n"
        f"&inputp {options}, tm=.true., file_pseudopw='{name}.UPF', author='chargetool' /\n"
        + "\n".join([str(len(waves)), *waves, ""]),
    )
    # pw.x cannot read the long lines that ld1.x writes for a PAW set.
    path = WORK / f"{name}.UPF"
    path.write_text(
        re.sub(r"(?m)^[-+\d.Ee ]{999,}$", lambda m: textwrap.fill(m[0], 100), path.read_text())
    )

for name, (system, atoms, mesh) in RUNS.items():
    if name not in (sys.argv[1:] or RUNS):
        continue
    kinds = list(dict.fromkeys(atom.split()[0] for atom in atoms))
    run(
        "pw.x",
        "\n".join(
            [
                f"&control prefix='{name}', outdir='.', pseudo_dir='.' {CONTROL.get(name, '')} /",
                f"&system nat={len(atoms)}, ntyp={len(kinds)}, {system} /",
                "&electrons conv_thr=1e-11, mixing_beta=0.4, diago_full_acc=.true. /",
                "&ions /",
                "ATOMIC_SPECIES",
                *(f"{kind} 1 {kind.rstrip('123')}.UPF" for kind in kinds),
                "ATOMIC_POSITIONS crystal",
                *atoms,
                f"K_POINTS automatic\n{mesh}\n" if mesh else "K_POINTS gamma\n",
            ]
        ),
    )
    printed = run("projwfc.x", f"&projwfc prefix='{name}', outdir='.', lwrite_overlaps=.true. /\n")
    folder = HERE / f"{name}.save"
    shutil.rmtree(folder, ignore_errors=True)
    folder.mkdir()
    if name not in CONTROL:  # projwfc.x takes a stopped relaxation's next geometry
        charges = re.search(r"Lowdin Charges.*?Spilling.*?\n", printed, re.S)[0]
        (folder / "projwfc.txt").write_text(charges)
    for path in (WORK / folder.name).iterdir():
        if path.name != "atomic_proj.xml" or name in ("reduced", "spin-orbit", "moments"):
            (folder / f"{path.name}.gz").write_bytes(gzip.compress(path.read_bytes(), mtime=0))
shutil.rmtree(WORK)
