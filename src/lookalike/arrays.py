"""Short names for array types."""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Array: TypeAlias = NDArray[Any]
Floats: TypeAlias = NDArray[np.floating[Any]]
Ints: TypeAlias = NDArray[np.integer[Any]]
Bools: TypeAlias = NDArray[np.bool_]


# glibc gives large arrays back to the system as they are freed, so each frame would wait for fresh pages.
# Once it has freed a block of this size, it keeps smaller ones for reuse. The block is never touched.
np.empty(30 << 20, np.uint8)
