"""An exception on one of the kernel's threads."""

import threading
import time

import numpy as np
import pytest

from gridshift.core import _native

UNTOUCHED = 255  # no status has this number


def kernel_of_zeros(is_filler):
    """One mesh of zero shifts, so that every point in it makes its thread call `is_filler`."""
    nodes = np.zeros((2, 2, 4), np.uint8)
    subgrid = (0.0, 0.0, 1.0, 1.0, [nodes, nodes], 1.0, 1.0, np.nan, True, True, np.inf, 0)
    return _native.Kernel([subgrid], False, [], False, False, [], is_filler)


@pytest.mark.parametrize("caller_fails", [True, False], ids=["on the caller", "on a worker"])
def test_an_exception_on_one_thread_stops_the_other(caller_fails):
    caller, both_have_started = threading.get_ident(), threading.Barrier(2)

    def is_filler(_rank):
        both_have_started.wait(30)
        if (threading.get_ident() == caller) == caller_fails:
            raise ZeroDivisionError
        time.sleep(0.3)  # for the exception to reach the kernel
        return True

    points = list(np.full((2, 200_000), 0.5))
    status = np.full(200_000, UNTOUCHED, np.uint8)
    with pytest.raises(ZeroDivisionError):
        kernel_of_zeros(is_filler).arrays(0, 0, False, False, 2, points, points, status, [])
    assert np.count_nonzero(status != UNTOUCHED) < 10_000
