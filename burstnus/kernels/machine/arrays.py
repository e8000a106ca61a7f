"""Names for arrays that may live on a GPU."""

from collections.abc import Callable
from typing import Any

import numpy as np

DeviceArray = Any  # a NumPy or a CuPy array, wherever the back end computes
Upload = Callable[[np.ndarray, type], DeviceArray]
