"""Tripos's types of atoms and bonds, from a Lewis structure."""

from __future__ import annotations

from chargetool.model.system import System
from chargetool.reports.bond_orders import Lewis


def sybyl_types(system: System, lewis: Lewis) -> tuple[list[str], list[str]]:
    """The types of the atoms, and of the bonds."""
    symbols = system.symbols
    around: list[dict[int, int]] = [{} for _ in symbols]  # neighbour: order
    for (a, b), order in zip(lewis.bonds.tolist(), lewis.orders.tolist()):
        around[a][b] = around[b][a] = order
    in_ring = set(lewis.bonds[lewis.aromatic].ravel().tolist())

    def end_oxygens(atom: int) -> list[int]:
        return [n for n in around[atom] if symbols[n] == "O" and len(around[n]) == 1]

    carboxylate = {
        oxygen
        for atom, symbol in enumerate(symbols)
        if symbol == "C" and sorted(around[atom][n] for n in end_oxygens(atom)) == [1, 2]
        for oxygen in end_oxygens(atom)
    }

    def kind(atom: int) -> str:
        symbol, count = symbols[atom], len(around[atom])
        extra = sum(around[atom].values()) - count
        if system.ghosts[atom]:
            return "Du"
        if atom in in_ring and symbol in "CN":
            return f"{symbol}.ar"
        if symbol == "C":
            return f"C.{min(max(count - 1, 1), 3)}"
        if symbol == "N" and count == 3:
            if not extra and any(symbols[n] == "C" and end_oxygens(n) for n in around[atom]):
                return "N.am"
            conjugated = any(
                max(around[n].values()) > 1 for n in around[atom] if symbols[n] in "CN"
            )
            return "N.pl3" if extra or conjugated else "N.3"
        if symbol == "N":
            return "N.4" if count > 3 else "N.1" if extra > 1 or count < 2 else "N.2"
        if atom in carboxylate:
            return "O.co2"
        if symbol == "S" and count > 2 and end_oxygens(atom):
            return "S.o2" if len(end_oxygens(atom)) > 1 else "S.o"
        if symbol in ("O", "S"):
            return f"{symbol}.{2 if extra > 0 or 0 in around[atom].values() else 3}"
        return "P.3" if symbol == "P" else symbol

    bonds = [
        "ar" if aromatic or carboxylate.intersection(pair) else str(order or "un")
        for pair, order, aromatic in zip(lewis.bonds.tolist(), lewis.orders, lewis.aromatic)
    ]
    return list(map(kind, range(len(symbols)))), bonds
