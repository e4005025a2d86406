"""The atoms that stand out from the others of their element, such as an adsorbate or a polaron."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from chargetool.arrays import Array

_LEAST_CHARGE, _LEAST_SPIN = 0.05, 0.15  # a smaller departure never counts
_TIMES_THE_USUAL = 4.0  # nor does one within so many median departures of its element
_FEWEST_ALIKE = 4  # atoms of an element; fewer set no norm
_CROWD = 7  # so many alike are a kind of site, such as a surface; a defect has fewer neighbours


def outliers(symbols: Sequence[str], charges: Sequence[Array], spins: Sequence[Array]) -> list[int]:
    """Their indices, the most marked first. Each column, (atoms,), is one scheme's."""
    score = _departure(symbols, charges, _LEAST_CHARGE)
    if len(spins):  # in an antiferromagnet neither sign stands out
        score = np.maximum(score, _departure(symbols, list(np.abs(spins)), _LEAST_SPIN))
    ranked = np.argsort(-score.round(2), kind="stable")
    return ranked[score[ranked] > 1].tolist()


def _departure(symbols: Sequence[str], columns: Sequence[Array], least: float) -> Array:
    """(atoms,): how far each lies from the nearest crowd of its element, with 1 as the limit.

    Of few atoms, more than half are a crowd. Most schemes must agree.
    """
    values, score = np.array(columns), np.zeros(len(symbols))
    for symbol in set(symbols):
        alike = np.array(symbols) == symbol
        if alike.sum() >= _FEWEST_ALIKE:
            own = values[:, alike]
            places = np.median(own - np.median(own, axis=1, keepdims=True), axis=0)
            apart = _to_nearest(places, min(_CROWD, len(places) // 2 + 1))
            score[alike] = apart / max(least, _TIMES_THE_USUAL * np.median(apart))
    return score


def _to_nearest(places: Array, count: int) -> Array:
    """For each of these numbers, the distance within which lie `count` of them, with itself."""
    order = np.argsort(places)
    padded = np.pad(places[order], count, constant_values=np.inf)
    around = np.lib.stride_tricks.sliding_window_view(padded, 2 * count + 1)
    return np.sort(np.abs(around - places[order, None]))[np.argsort(order), count - 1]
