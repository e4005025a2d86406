"""CODATA 2018 conversion factors, fixed here so that results do not move with ASE's default."""

from ase.units import create_units

_CODATA = create_units("2018")

BOHR: float = _CODATA["Bohr"]  # in angstrom
HARTREE: float = _CODATA["Hartree"]  # in eV
RYDBERG = 0.5  # in hartree
BOLTZMANN: float = _CODATA["kB"] / HARTREE  # hartree per kelvin
DEBYE_PER_AU: float = BOHR / _CODATA["Debye"]

SPELLED = {"ev": "eV", "kj/mol": "kJ/mol"}  # where an option's value is not the unit's symbol
PER_HARTREE: dict[str, float] = {
    "hartree": 1.0,
    "rydberg": 1 / RYDBERG,
    "ev": HARTREE,
    "kcal/mol": HARTREE * _CODATA["mol"] / _CODATA["kcal"],
    "kj/mol": HARTREE * _CODATA["mol"] / _CODATA["kJ"],
}
