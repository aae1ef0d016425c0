"""Memory for results. For a plain shift, fresh pages cost a third as much as the work itself."""

from __future__ import annotations

import contextlib
import weakref
from collections import deque
from typing import Any

import numpy as np

from gridshift.core.lattice import Codes

_HUGE_PAGE = 2 << 20
_LARGEST_SPARE = 32 << 20
# The blocks of the last results that were freed: x, y, z and status. Threads need no lock for it.
_spares: deque[Codes] = deque(maxlen=4)


def new_array(count: int, dtype: type[Any] = np.float64) -> Any:
    """As np.empty, but a big one starts on a huge page, and may have served before.

    NumPy asks Linux for huge pages. The ragged ends of an unaligned array would still be faulted
    in 4 KiB at a time.
    """
    size = count * np.dtype(dtype).itemsize
    if size < _HUGE_PAGE // 2:
        return np.empty(count, dtype)
    block = _block_of((size // _HUGE_PAGE + 2) * _HUGE_PAGE)
    start = -block.__array_interface__["data"][0] % _HUGE_PAGE
    # Made from a buffer, it is the base of all its views, and so outlives them.
    array = np.frombuffer(block.data, dtype, count, start)
    if block.size <= _LARGEST_SPARE:
        weakref.finalize(array, _spares.append, block).atexit = False
    return array


def _block_of(size: int) -> Codes:
    with contextlib.suppress(IndexError):  # another thread has taken the last
        for _ in range(len(_spares)):
            if (block := _spares.popleft()).size == size:
                return block
            _spares.append(block)
    return np.empty(size, np.uint8)
