"""A run: the quantities that its files offer, each loaded when a method asks for it."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, Generic, TypeVar

from chargetool.errors import ChargetoolError, InputError, UnsuitedError

if TYPE_CHECKING:
    from chargetool.arrays import Array
    from chargetool.model.energy import PlaneWaveEnergy
    from chargetool.model.gaussian import GaussianWavefunction
    from chargetool.model.grid import Grid
    from chargetool.model.orbitals import LocalOrbitals
    from chargetool.model.planewave import (
        FourierDensity,
        FourierSeries,
        PlaneWaveStates,
        Projections,
        UnplacedStates,
    )
    from chargetool.model.pseudopotential import (
        AtomicFunctions,
        BySpecies,
        FrozenCore,
        IonPotentials,
    )
    from chargetool.model.system import System
    from chargetool.model.tight_binding import BareHamiltonian

T = TypeVar("T")


@dataclass(frozen=True)
class Quantity(Generic[T]):
    """A piece of physics that a run may hold, as the key to a value of type T."""

    name: str  # as `info` lists it
    description: str  # for "this input does not hold ..."


STRUCTURE: Quantity[System] = Quantity("structure", "atoms")
FIELD: Quantity[Grid] = Quantity("grid", "values on a grid")
DENSITY: Quantity[Grid] = Quantity("density", "an electron density")
POTENTIAL: Quantity[Grid] = Quantity("potential", "an electrostatic potential")
ORBITALS: Quantity[LocalOrbitals] = Quantity(
    "orbitals", "an overlap with a density matrix or orbitals"
)
WAVEFUNCTION: Quantity[GaussianWavefunction] = Quantity(
    "wavefunction", "a molecular wavefunction in a Gaussian basis"
)
HAMILTONIAN: Quantity[BareHamiltonian] = Quantity("hamiltonian", "H0 and S matrices")
POINT_IONS: Quantity[Grid] = Quantity(
    "density for a potential", "a density that gives the potential with point ions"
)
AUGMENTED: Quantity[Grid] = Quantity("PAW corrections", "a pseudo-density with corrections by atom")
ALL_ELECTRON: Quantity[Grid] = Quantity("all-electron density", "an all-electron density")

# The pieces of a plane-wave run. Each method asks only for those that it uses.
PLANE_WAVE_STATES: Quantity[PlaneWaveStates] = Quantity("bands", "a plane-wave run")
UNPLACED_STATES: Quantity[UnplacedStates] = Quantity(
    "states and projectors", "a plane-wave run"
)  # in place of those states, their waves and the pseudopotentials
WAVES: Quantity[Callable[[int, int], FourierSeries]] = Quantity(
    "states in plane waves", "wavefunctions"
)  # loads the coefficients of one spin and k-point
ATOMIC_FUNCTIONS: Quantity[BySpecies[AtomicFunctions]] = Quantity(
    "pseudopotentials", "the projectors and orbitals of pseudopotentials"
)
ION_POTENTIALS: Quantity[IonPotentials] = Quantity("ions' potentials", "the ions' potentials")
CORES: Quantity[BySpecies[FrozenCore | None]] = Quantity(
    "cores", "frozen cores"
)  # None for a species whose file is missing: each core serves by itself
FOURIER_DENSITY: Quantity[FourierDensity] = Quantity("density in plane waves", "a plane-wave run")
PLANE_WAVE_ENERGY: Quantity[PlaneWaveEnergy] = Quantity(
    "terms of the energy", "the terms of a plane-wave energy"
)
PROJECTIONS: Quantity[Projections] = Quantity("projections", "projections on atomic orbitals")
PAW_OCCUPATIONS: Quantity[list[Array]] = Quantity(
    "PAW occupations", "the occupations of PAW projectors"
)  # by atom, (spins, channels, channels)


@dataclass(eq=False)
class Run:
    """One calculation, as `chargetool.read` returns it. Hand it to a method."""

    inputs: tuple[str, ...]
    format: str  # its name in the table of formats: for reports, never for decisions
    label: str = ""  # the format in words
    # Why each of these options for reading was given in vain. Results warn of them.
    idle_options: dict[str, str] = field(default_factory=dict, repr=False, kw_only=True)
    # Its atoms come from a structure file or from ASE, so an X is a bare point and no ghost.
    plain_structure: bool = field(default=False, repr=False, kw_only=True)
    _loaders: dict[Quantity[Any], Callable[[], Any]] = field(default_factory=dict, repr=False)
    _lacking: dict[Quantity[Any], tuple[str, str]] = field(default_factory=dict, repr=False)
    _loaded: dict[Quantity[Any], Any] = field(default_factory=dict, repr=False)
    _absorbed: list[Run] = field(default_factory=list, repr=False)  # their loaders need them alive
    _memory: dict[object, Any] | None = field(default=None, repr=False)

    @property
    def name(self) -> str:
        return ", ".join(self.inputs)

    @property
    def quantities(self) -> tuple[Quantity[Any], ...]:
        return tuple(self._loaders)

    @property
    def only_atoms(self) -> bool:
        """Whether it is a geometry alone, and no calculation that lacks some of its files.

        A POSCAR is one, whatever lies beside it.
        """
        return self.plain_structure and set(self.quantities) <= {STRUCTURE, UNPLACED_STATES}

    def offer(self, quantity: Quantity[T], loader: Callable[[], T]) -> None:
        self._loaders[quantity] = loader

    def lack(self, quantity: Quantity[Any], cause: str, remedy: str) -> None:
        """Say why a quantity is missing, naming the option of the DFT program that writes it."""
        self._lacking[quantity] = (cause, remedy)

    def has(self, quantity: Quantity[Any]) -> bool:
        return quantity in self._loaders

    def get(self, quantity: Quantity[T]) -> T:
        if quantity not in self._loaded:
            if not self.has(quantity):
                raise self.missing(quantity)
            with self.blamed(), damage_located(self.name, self.format):
                self._loaded[quantity] = self.remembered(quantity, self._loaders[quantity])
        return self._loaded[quantity]

    @contextmanager
    def remembering(self) -> Iterator[None]:
        """While several methods run in turn, `remembered` makes each thing once."""
        self._memory = {}
        try:
            yield
        finally:
            self._memory = None

    def remembered(self, key: object, make: Callable[[], T]) -> T:
        """What `make` gives, or the error that it raises. It is kept within `remembering`."""
        if self._memory is None:
            return make()
        if key not in self._memory:
            try:
                self._memory[key] = make()
            except ChargetoolError as error:
                self._memory[key] = error
        if isinstance(found := self._memory[key], ChargetoolError):
            raise found
        return found

    def missing(self, *quantities: Quantity[Any]) -> InputError:
        """The error for a method that could have used any one of these."""
        for quantity in quantities:
            if quantity in self._lacking:
                return UnsuitedError(*self._lacking[quantity], self.name)
        wanted = " or ".join(dict.fromkeys(quantity.description for quantity in quantities))
        return UnsuitedError(
            f"this {self.format} input does not hold {wanted}",
            "`chargetool formats` says which files do, and how to have them written.",
            self.name,
        )

    def absorb(self, other: Run, prefer: tuple[Quantity[Any], ...] = ()) -> None:
        """Take from another file of the same calculation what this one lacks, and `prefer`."""
        self._absorbed.append(other)
        self._loaders = other._loaders | self._loaders
        self._loaded |= {quantity: other.get(quantity) for quantity in prefer}
        self._lacking = other._lacking | self._lacking

    @contextmanager
    def blamed(self) -> Iterator[None]:
        """Put this run's name on errors that name no file."""
        try:
            yield
        except ChargetoolError as error:
            error.path = error.path or self.name or None
            raise


@contextmanager
def damage_located(path: str, kind: str) -> Iterator[None]:
    """The net under every parser: content that breaks its assumptions is an error of that file."""
    try:
        yield
    except ChargetoolError as error:
        error.path = error.path or path or None
        raise
    except (ValueError, LookupError, TypeError, ArithmeticError, AttributeError) as error:
        raise InputError(
            f"the content is not that of a whole {kind} input ({type(error).__name__}: {error})",
            "Check that the run finished and that the file was copied whole.",
            path,
        ) from error
