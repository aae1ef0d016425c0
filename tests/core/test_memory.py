"""Results take the memory of earlier ones, but only when nothing can see that any more."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pyarrow as pa
import pytest

from gridshift.core.memory import new_array

COUNT = 300_000


def test_memory_that_is_freed_serves_again():
    address = new_array(COUNT).ctypes.data
    crowd = [np.empty(3 << 18) for _ in range(4)]  # would get it, had it gone back to the system
    assert address in [array.ctypes.data for array in [new_array(COUNT) for _ in crowd]]


@pytest.mark.parametrize(
    "view",
    [
        lambda a: a[10:20],
        lambda a: a.reshape(-1, 2).T[0][::2],
        lambda a: np.ma.masked_invalid(a, copy=False),
        memoryview,
        pa.array,
    ],
)
def test_a_view_keeps_its_result(demo, view):
    lon = np.full(COUNT, 13.4)
    kept = view(demo.forward(lon, 52.5).lon)
    for _ in range(6):
        demo.forward(lon - 1, 52.5)
    assert (np.asarray(kept) == demo.forward(13.4, 52.5).lon).all()


def test_threads_never_share_a_block():
    def work(number):
        array = new_array(COUNT)
        array[:] = number
        return (array == number).all()

    with ThreadPoolExecutor(4) as pool:
        assert all(pool.map(work, range(200)))
