"""The contacts of a result in the terminal: a row for each kind, the strongest first."""

from __future__ import annotations

import numpy as np

from chargetool.reports.document import Document
from chargetool.reports.screen.sheets import Sheet

_MOST_KINDS = 20
_NOT_AVERAGED = ("i", "j", "image", "kind")


def contact_sheet(document: Document) -> Sheet:
    """Each kind is named by its first contact, and has the means of all."""
    by_kind: dict[int, list[Document]] = {}
    for contact in document["contacts"]:
        by_kind.setdefault(contact["kind"], []).append(contact)
    rows = []
    for kind in sorted(by_kind)[:_MOST_KINDS]:
        first, alike = by_kind[kind][0], by_kind[kind]
        means = {n: float(np.mean([c[n] for c in alike])) for n in first if n not in _NOT_AVERAGED}
        count = {"count": len(alike)} if "cell" in document else {}
        rows.append({"i": first["i"], "j": first["j"]} | count | means)
    weaker = len(by_kind) - len(rows)
    notes = (f"--verbose lists {weaker} weaker kinds too",) if weaker else () if rows else ("none",)
    return Sheet("contacts", list(rows[0]) if rows else [], rows, notes=notes)
