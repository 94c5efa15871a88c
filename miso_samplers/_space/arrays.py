"""Array aliases, and the range in which arithmetic on values cannot overflow."""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Floats: TypeAlias = NDArray[np.floating[Any]]
Ints: TypeAlias = NDArray[np.integer[Any]]
Mask: TypeAlias = NDArray[np.bool_]

HUGE = 1e100


def bounded(values: Floats) -> Floats:
    return np.asarray(np.minimum(np.maximum(values, -HUGE), HUGE))
