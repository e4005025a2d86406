"""The array type of the annotations. Shapes and element types stand in comments."""

from typing import Any

import numpy as np

Array = np.ndarray[Any, np.dtype[Any]]
