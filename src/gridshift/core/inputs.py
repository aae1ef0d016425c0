"""The one place that turns what callers pass as coordinates into arrays."""

from __future__ import annotations

import itertools
import os
from collections.abc import Sequence
from typing import Any

import numpy as np

from gridshift.core.lattice import Floats
from gridshift.errors import ArgumentError

_POINTS_PER_THREAD = 32_768  # fewer do not pay for starting a thread


def as_floats(values: Any, name: str) -> Floats:
    """Return values as a float64 array, without a copy if they are one already.

    Masked and missing values become NaN. Text raises an ArgumentError that calls them `name`.
    """
    try:
        array = np.asarray(values)
        if array.dtype.kind == "O":
            if hasattr(values, "isna"):  # pandas, whose missing value is not None
                array = np.where(values.isna(), None, array)  # type: ignore[call-overload]
            if any(isinstance(item, str | bytes) for item in array.flat):
                raise TypeError("it holds text")
        elif array.dtype.kind not in "iuf":
            raise TypeError(f"its type is {array.dtype}")
        floats: Floats = array.astype(np.float64, copy=False)
    except (TypeError, ValueError, OverflowError) as error:
        raise ArgumentError(f"{name} must be real numbers: {error}") from None
    if (
        type(values) is not np.ndarray
        and isinstance(values, np.ndarray)
        and np.ma.is_masked(values)
    ):
        return np.where(np.ma.getmaskarray(values), np.nan, floats)
    return floats


def as_flat_coordinate_arrays(
    coordinates: Sequence[Any], names: Sequence[str]
) -> tuple[list[Floats], tuple[int, ...]]:
    """Return coordinates as contiguous, flat arrays of one length, with their broadcast shape."""
    arrays = [as_floats(values, name) for values, name in zip(coordinates, names, strict=False)]
    shape = arrays[0].shape
    if any(array.shape != shape for array in arrays):
        try:
            shape = np.broadcast_shapes(*(array.shape for array in arrays))
        except ValueError:
            shapes = ", ".join(f"{n} {a.shape}" for n, a in zip(names, arrays, strict=False))
            raise ArgumentError(f"the coordinates differ in shape: {shapes}") from None
        arrays = [np.broadcast_to(array, shape) for array in arrays]
    return [a.ravel() if a.flags.aligned else a.flatten() for a in arrays], shape


def check_arrays_writable_in_place(coordinates: Sequence[Any], names: Sequence[str]) -> None:
    """Raise an ArgumentError unless results can be written into these very arrays."""
    for values, name in zip(coordinates, names, strict=False):
        if not (
            isinstance(values, np.ndarray)
            and values.dtype == np.float64
            and values.flags.writeable
            and getattr(values, "mask", None) is None
            and values.shape == coordinates[0].shape
        ):
            raise ArgumentError(
                f"`inplace=True` needs writeable, unmasked float64 arrays of one shape, and {name} "
                "is not one"
            )
    if any(np.shares_memory(a, b) for a, b in itertools.combinations(coordinates, 2)):
        raise ArgumentError("`inplace=True` needs arrays that do not overlap")


def count_usable_cores() -> int:
    """Return the number of cores that this process may run on."""
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def check_threads(threads: int | None) -> None:
    """Raise an ArgumentError unless `threads` is None or a positive count."""
    if threads is not None and (not isinstance(threads, int | np.integer) or threads < 1):
        raise ArgumentError(f"`threads=` must be a whole number from 1, not {threads!r}")


def choose_thread_count(points: int, threads: int | None) -> int:
    """Return how many threads pay for so many points, up to `threads` or else all cores."""
    most = points // _POINTS_PER_THREAD
    return 1 if most < 2 else min(most, int(threads or count_usable_cores()))
