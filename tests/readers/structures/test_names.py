"""Elements from the names of atoms."""

import chargetool as ct
from chargetool.model.run import STRUCTURE
from tests.support import (
    SAMPLES,
    refusal_of,
)

SKF = SAMPLES / "model-skf"


def test_pdb_names_by_their_place(tmp_path):
    names = [" CA ", "CA  ", "HG11", "1HB ", "CL1 "]
    rows = [
        f"ATOM  {n:5} {name} MOL A   1    {4.0 * n:8.3f}   0.000   0.000  1.00  0.00"
        for n, name in enumerate(names)
    ]
    (tmp_path / "x.pdb").write_text(
        "\n".join(["CRYST1" + "    1.000" * 3 + "  90.00" * 3, *rows, ""])
    )
    system = ct.read(tmp_path / "x.pdb").get(STRUCTURE)
    assert (system.symbols, system.cell) == (["C", "Ca", "H", "H", "Cl"], None)
    (tmp_path / "x.xyz").write_text("2\nAtoms. Timestep: 0\n1 0 0 0\n2 0 0 1\n")
    assert "types" in refusal_of("scc", tmp_path / "x.xyz", "--skf", SKF)
