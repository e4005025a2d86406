"""Anderson mixing, for a fixed point x = f(x)."""

from __future__ import annotations

from collections import deque

import numpy as np

from chargetool.arrays import Array


class Anderson:
    def __init__(self, share: float, memory: int = 8) -> None:
        self._share = share
        self._history: deque[tuple[Array, Array]] = deque(maxlen=memory)

    def next(self, given: Array, returned: Array, scale: Array | float = 1.0) -> Array:
        """Take the mix of recent steps whose residual times `scale` is least, and a share of it."""
        residual = returned - given
        proposal = given + self._share * residual
        if self._history:
            inputs, residuals = (np.array(part) for part in zip(*self._history))
            changes = residual - residuals
            norms = np.maximum(np.linalg.norm(changes * scale, axis=1), 1e-300)
            weights = (
                np.linalg.lstsq((changes * scale).T / norms, residual * scale, rcond=1e-8)[0]
                / norms
            )
            proposal -= weights @ (given - inputs + self._share * changes)
        self._history.append((given, residual))
        return proposal
