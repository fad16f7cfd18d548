"""Eight single-precision numbers as one value in a kernel, with +, −, * and /.

The compiler's own vector loops test for overlap and finish one number at a time, which on short rows costs more than
the arithmetic. A row for these is padded to whole lanes; nothing checks an index.
"""

import math
from typing import TYPE_CHECKING

import numpy as np

from simulator.base.jit import COMPILING
from simulator.base.lanes_interpreted import LANES, Singles

if TYPE_CHECKING or COMPILING:
    from simulator.base.lanes_compiled import at_least, load, product, spread, store, total
else:
    from simulator.base.lanes_interpreted import at_least, load, product, spread, store, total

__all__ = ["LANES", "Singles", "at_least", "load", "padded_zeros", "product", "spread", "store", "total"]

_LINE_BYTES = 64


def padded_zeros(*shape: int) -> Singles:
    """An array with rows of whole lanes, none of which straddles two cache lines."""
    shape = (*shape[:-1], -(-shape[-1] // LANES) * LANES)
    flat = np.zeros(math.prod(shape) + _LINE_BYTES, np.float32)
    return flat[-flat.ctypes.data % _LINE_BYTES // flat.itemsize :][: math.prod(shape)].reshape(shape)
