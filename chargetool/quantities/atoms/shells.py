"""The 100 spherical shells around an atom on which DDEC6 holds its tables.

Every stockholder scheme's radial bins divide these evenly, so that the schemes can share them.
"""

from __future__ import annotations

import numpy as np

from chargetool.units import BOHR

SHELL_COUNT = 100
SHELL_WIDTH = 0.05 / BOHR
CUTOFF_RADIUS = SHELL_COUNT * SHELL_WIDTH  # 5 angstrom
RADII = SHELL_WIDTH * (np.arange(SHELL_COUNT) + 0.5)  # their middles
VOLUMES = 4 * np.pi / 3 * np.diff((SHELL_WIDTH * np.arange(SHELL_COUNT + 1)) ** 3)
