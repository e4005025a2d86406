"""Which shells an atom, an ion or a core fills."""

from __future__ import annotations

Shell = tuple[int, int]  # n, l
Configuration = dict[Shell, float]  # electrons

_MADELUNG = sorted(
    ((n, l) for n in range(1, 9) for l in range(min(n, 4))), key=lambda s: (sum(s), s)
)
NOBLE_GASES = (0, 2, 10, 18, 36, 54, 86, 118)  # after 0, so that each row has a start
_LANTHANIDES = range(57, 72)
# From which shell to which, and the elements that move one electron (two if listed twice).
_MOVES = {
    ((4, 0), (3, 2)): (24, 29),
    ((5, 0), (4, 2)): (41, 42, 44, 45, 46, 46, 47),
    ((4, 3), (5, 2)): (57, 58, 64),
    ((6, 0), (5, 2)): (78, 79),
    ((5, 3), (6, 2)): (89, 90, 90, 91, 92, 93, 96),
    ((6, 2), (7, 1)): (103,),
}


def capacity(shell: Shell) -> int:
    return 4 * shell[1] + 2


def moved(
    configuration: Configuration, source: Shell, target: Shell, count: float
) -> Configuration:
    found = {source: 0.0, target: 0.0} | configuration
    found[source] -= count
    found[target] += count
    return {shell: electrons for shell, electrons in found.items() if electrons > 1e-9}


def _filled(limits: Configuration, electrons: float) -> Configuration:
    found = {}
    for shell, most in limits.items():
        if electrons > 1e-9:
            found[shell] = min(most, electrons)
            electrons -= most
    return found


def _in_madelung_order(electrons: float) -> Configuration:
    return _filled({shell: capacity(shell) for shell in _MADELUNG}, electrons)


def ground_state(number: float, charge: int = 0) -> Configuration:
    """Cations lose from the highest n, then l; anions gain in Madelung's order, skipping f."""
    if number % 1:  # a pseudo-hydrogen
        return _in_madelung_order(number - charge)
    number = int(number)
    found = _in_madelung_order(number)
    for (source, target), elements in _MOVES.items():
        found = moved(found, source, target, elements.count(number))
    for left in range(number, number - charge, -1):
        closed = _in_madelung_order(max(gas for gas in NOBLE_GASES if gas < left))
        shell = max(shell for shell in found if shell not in closed and found[shell])
        found[shell] -= 1
    for _ in range(-charge):
        shell = next(s for s in _MADELUNG if s[1] < 3 and found.get(s, 0) < capacity(s))
        found[shell] = found.get(shell, 0) + 1
    return {shell: electrons for shell, electrons in found.items() if electrons}


def core(number: int, electrons: float) -> Configuration:
    """The neutral atom's first electrons in the order of n, then l: 46 end with 4d, 60 with 4f."""
    return _filled(dict(sorted(ground_state(number).items())), electrons)


def valence_shells(number: int, electrons: float) -> list[Shell]:
    """The neutral atom's outermost shells that hold so many electrons, and always its outer s.

    A lanthanide whose count ends within a shell has its 4f in the core, and is trivalent.
    """
    atom = ground_state(number)
    shells = _outermost(atom, electrons)
    overshoots = sum(atom[shell] for shell in shells) > electrons + 1e-6
    if overshoots and number in _LANTHANIDES and atom.get((4, 3)):
        shells = _outermost(moved(atom, (4, 3), (5, 2), 1), electrons)
    period = sum(gas < number for gas in NOBLE_GASES)
    return sorted({*shells, (period, 0)})


def _outermost(configuration: Configuration, electrons: float) -> list[Shell]:
    """By n, then l."""
    return list(_filled(dict(sorted(configuration.items(), reverse=True)), electrons))


def lowest_valence_n(number: int, electrons: float, l: int) -> int:
    """Of the first shell of this l outside the core that leaves so many electrons."""
    core_shells = set(ground_state(number)) - set(valence_shells(number, electrons))
    return l + 1 + sum(shell[1] == l for shell in core_shells)
