"""The bounds that DDEC6 puts on its pro-atoms: on their tails, and on their electrons."""

from __future__ import annotations

import numpy as np

from chargetool.arrays import Array
from chargetool.methods.partitions.iteration import MOST_STEPS, SETTLED
from chargetool.methods.partitions.stockholder import Divider, Division
from chargetool.model.notes import Notes
from chargetool.quantities.atoms.shells import SHELL_COUNT, SHELL_WIDTH, VOLUMES

_FASTEST_DECAY = 2.5  # per bohr, of a tail that is wholly buried
_BARELY_BURIED = 0.025  # below it a tail may fall as it likes
# The search for phi: its bracket starts as (0, this), may grow so often, and is halved so often.
_FIRST_PHI, _WIDENINGS, _BISECTIONS = 1e-3, 20, 30
_NO_RESPONSE = 1e-7  # electrons; an atom that shares fewer cannot gain any
_STEP_RANGE = (-50, 5)  # of ln kappa, in one of Newton's steps
LEAST_SECOND_DIVISOR = 1e-15  # of P, where it divides twice: that stays within float32


def capped(tables: Array, decay: Array) -> Array:
    """Tables t made to fall at least as exp(-decay r), with their electrons kept.

        G_k = min(t_k + phi sqrt(t_k), G_(k-1) exp(-decay_k width))

    phi >= 0 gives back what the cap takes. It is found by bisection, for all atoms at once.
    """
    envelope = np.exp(-SHELL_WIDTH * (np.cumsum(decay, axis=1) - decay[:, :1]))
    roots, electrons = np.sqrt(tables), tables @ VOLUMES

    def cut(phi: Array) -> Array:
        """Over the envelope, G is a running minimum."""
        return np.minimum.accumulate((tables + phi[:, None] * roots) / envelope, axis=1) * envelope

    low, high = np.zeros(len(tables)), np.full(len(tables), _FIRST_PHI)
    for _ in range(_WIDENINGS):
        if not (short := cut(high) @ VOLUMES < electrons).any():
            break
        high[short] *= 4
    for _ in range(_BISECTIONS):
        middle = (low + high) / 2
        short = cut(middle) @ VOLUMES < electrons
        low, high = np.where(short, middle, low), np.where(short, high, middle)
    return cut(high)


def with_raised_tails(tables: Array, buried: Array) -> Array:
    """Tables G made to fall no faster than exp(-2.5 r / b), where b says how buried a shell is.

    H_k = max(G_k, H_(k-1) exp(-2.5 width / b_k))
    """
    least_ratio = np.exp(-_FASTEST_DECAY * SHELL_WIDTH / np.maximum(buried, _BARELY_BURIED))
    least_ratio *= buried > _BARELY_BURIED
    raised = tables.copy()
    for k in range(1, SHELL_COUNT):
        np.maximum(raised[:, k], raised[:, k - 1] * least_ratio[:, k], out=raised[:, k])
    return raised


def without_negative_populations(
    divider: Divider, division: Division, notes: Notes
) -> tuple[Division, Array]:
    """A division in which no atom has fewer than no valence electrons, and the factors for it.

    Each pro-atom is scaled by a kappa >= 1, found by Newton's steps in ln kappa.
    """
    pro_atoms, kappa = division.pro_atoms, np.ones(len(division.pro_atoms))
    if division.populations.min() >= -SETTLED:
        return division, kappa
    changes = [np.inf]
    while max(changes[-2:]) > SETTLED and len(changes) <= MOST_STEPS:
        response = _response(divider, division)
        step = -division.populations / np.maximum(response, _NO_RESPONSE)
        scaled = np.maximum(1, kappa * np.exp(np.clip(step, *_STEP_RANGE)))
        kappa = np.where(response < _NO_RESPONSE, 1, scaled)
        last, division = division.populations, divider.divide(pro_atoms * kappa[:, None])
        changes.append(np.abs(division.populations - last).max())
    if len(changes) > MOST_STEPS:
        advice = "A population stays negative; check --valence."
        notes.limit("convergence", max(changes[-2:]), SETTLED, advice, "e")
    return division, kappa


def _response(divider: Divider, division: Division) -> Array:
    """(atoms,): d population / d ln kappa, which is the integral of w (1 - w) rho."""
    p, gather = division.pro_atoms, divider.pairs.gather
    over_total_squared = gather(
        division.weighted_ratio / np.maximum(division.promolecule, LEAST_SECOND_DIVISOR)
    )
    return (p * (gather(division.weighted_ratio) - p * over_total_squared)).sum(axis=1)
