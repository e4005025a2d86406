"""How many radial functions of each l an element gets: `--basis Be=s1p1`."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import replace

from ase.data import chemical_symbols

from chargetool.errors import InputError, OptionError
from chargetool.model.notes import Notes
from chargetool.model.orbitals import SHELL_LETTERS
from chargetool.model.pseudopotential import AtomicFunctions
from chargetool.numerics.atoms.configurations import Shell, lowest_valence_n, valence_shells

BasisChoice = Mapping[str, str]  # by element, such as "s1p1"
Counts = Mapping[int, int]  # radial functions by l

_CHOICE = re.compile(r"([spdf])(\d)")
_EMPTY_D = (20, 38, 56)  # Ca, Sr and Ba bond through it


def chosen_counts(
    basis: BasisChoice | None, symbols: Sequence[str], notes: Notes
) -> dict[str, Counts]:
    """By element. An l that is not named keeps the functions that it has."""
    counts: dict[str, Counts] = {}
    for element, typed in (basis or {}).items():
        symbol, text = str(element).capitalize(), str(typed).lower()
        pairs = _CHOICE.findall(text)
        if not pairs or _CHOICE.sub("", text) or len(dict(pairs)) < len(pairs):
            raise OptionError(
                f"--basis {element}={typed} is not understood",
                "Write each of s, p, d and f at most once, with its number of radial functions, "
                "as in Be=s1p1.",
            )
        if symbol in symbols:
            counts[symbol] = {SHELL_LETTERS.index(letter): int(count) for letter, count in pairs}
        else:  # as in a batch of several compounds
            notes.warnings.append(
                f"--basis {element}={typed} has no effect: the run has no {symbol}."
            )
    return counts


def with_usual_orbitals(functions: AtomicFunctions) -> AtomicFunctions:
    """For a PAW set without orbitals: the shells that the neutral atom fills outside its core."""
    from chargetool.quantities.plane_waves.smooth_orbitals import with_shells

    return with_shells(functions, _valence_shells(functions))


def with_counts(functions: AtomicFunctions, counts: Counts) -> AtomicFunctions:
    """With the lowest so many orbitals of each l: further ones are dropped, missing ones made."""
    from chargetool.quantities.plane_waves.smooth_orbitals import with_shells

    kept, present = [], Counter[int]()
    for orbital in functions.orbitals:
        if present[orbital.l] < counts.get(orbital.l, len(functions.orbitals)):
            kept.append(orbital)
            present[orbital.l] += 1
    missing = [
        (_lowest_n(functions, l) + index, l)
        for l, count in sorted(counts.items())
        for index in range(present[l], count)
    ]
    if not kept and not missing:
        raise OptionError(f"--basis leaves {functions.name} no orbital", "Keep one at least.")
    functions = replace(functions, orbitals=kept)
    return with_shells(functions, missing) if missing else functions


def warn_of_dropped_shells(
    symbol: str, shells: Sequence[Shell], counts: Counts, notes: Notes
) -> None:
    """`shells` are the valence shells. Semicore ones count, which is easily forgotten."""
    for l, count in counts.items():
        own = [f"{n}{SHELL_LETTERS[l]}" for n, own_l in shells if own_l == l]
        if count < len(own):
            notes.warnings.append(
                f"--basis drops the filled {own[-1]} shell of {symbol}, which has "
                f"{' and '.join(own)} outside its core. {SHELL_LETTERS[l]}{len(own)} keeps it."
            )


def as_text(functions: AtomicFunctions, added: Sequence[int] = ()) -> str:
    """Such as `s1p1`, with a further function for each `added` l."""
    counts = Counter([*(orbital.l for orbital in functions.orbitals), *added])
    return "".join(f"{SHELL_LETTERS[l]}{count}" for l, count in sorted(counts.items()))


def fuller_basis(kinds: Sequence[AtomicFunctions]) -> str:
    """The value of --basis that gives each metal its outer p shell; empty if all have theirs."""
    fuller = {}
    for kind in kinds:
        if kind.number > 2 and 0 < kind.valence <= kind.number:
            outer_n = max(n for n, _ in _valence_shells(kind))
            wanted = [(outer_n, 1), *[(outer_n - 1, 2)] * (kind.number in _EMPTY_D)]
            present = Counter(orbital.l for orbital in kind.orbitals)
            if added := [l for n, l in wanted if _lowest_n(kind, l) + present[l] == n]:
                fuller[chemical_symbols[kind.number]] = as_text(kind, added)
    return ",".join(f"{symbol}={text}" for symbol, text in fuller.items())


def _valence_shells(functions: AtomicFunctions) -> list[Shell]:
    if functions.number != 1 and not 0 < functions.valence <= functions.number:
        raise InputError(
            f"{functions.name} is not the pseudopotential of an element, so no orbitals can be "
            "made for it",
            "Use `hirshfeld` or `bader` on the density.",
        )
    return valence_shells(functions.number, functions.valence)


def _lowest_n(functions: AtomicFunctions, l: int) -> int:
    _valence_shells(functions)  # raises if it is no element's
    return lowest_valence_n(functions.number, functions.valence, l)
