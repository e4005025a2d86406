"""RDKit makes a geometry from SMILES, and must find the same molecule in our mol2 file."""

import numpy as np
import pytest

from chargetool.model.result import Result
from chargetool.model.system import System
from chargetool.reports.structures import WRITERS
from tests.support import BOHR

Chem = pytest.importorskip("rdkit.Chem")
AllChem = pytest.importorskip("rdkit.Chem.AllChem")


def mol2_of(smiles):
    molecule = Chem.AddHs(Chem.MolFromSmiles(smiles))
    AllChem.EmbedMolecule(molecule, randomSeed=1)
    AllChem.MMFFOptimizeMolecule(molecule)
    numbers = [atom.GetAtomicNum() for atom in molecule.GetAtoms()]
    system = System.of(numbers, molecule.GetConformer().GetPositions() / BOHR)
    charges = np.full(len(numbers), Chem.GetFormalCharge(molecule) / len(numbers))
    result = Result("esp", (), system, {"atoms": {"charge": charges}}, {}, {})
    return "\n".join(WRITERS["mol2"](result)) + "\n"


@pytest.mark.parametrize(
    "smiles",
    [
        "CC(C)=O",
        "CC#N",
        "C=C=C",
        "C=CC=C",
        "O=C=O",
        "c1ccccc1",
        "c1ccncc1",
        "c1ccc2ccccc2c1",
        "c1cc[nH]c1",
        "c1ccsc1",
        "c1cnc[nH]1",
        "CC(=O)NC",
        "CC(=O)[O-]",
        "CC(=O)O",
        "C[NH3+]",
        "[NH3+]CC(=O)[O-]",
        "CS(C)=O",
        "CS(C)(=O)=O",
        "COP(=O)(OC)OC",
        "O=[N+]([O-])c1ccccc1",
        "Cn1cnc2c1c(=O)n(C)c(=O)n2C",
        "O=C1C=CC(=O)C=C1",
        "c1ccc(cc1)-c1ccccc1",
        "Clc1ccc(O)cc1",
        "c1cc[nH+]cc1",
        "COP(=O)([O-])OC",
        "COP(=O)([O-])[O-]",
        "O=P([O-])(O)O",
        "CP(=O)([O-])O",
        "COP(=O)([O-])OP(=O)([O-])OC",
        "CS(=O)(=O)[O-]",
        "c1cc[o+]cc1",
        "c1ccc2[o+]cccc2c1",
    ],
)
def test_rdkit_reads_the_same_molecule(smiles):
    found = Chem.MolFromMol2Block(mol2_of(smiles))
    assert Chem.MolToSmiles(found, isomericSmiles=False) == Chem.CanonSmiles(smiles)


def test_a_radical_has_unknown_bonds():
    bonds = mol2_of("C=C[CH2]").partition("BOND\n")[2].partition("@")[0].split()[3::4]
    assert sorted(bonds) == ["1"] * 5 + ["un"] * 2
