"""What the tests of found routes share."""

import io

import numpy as np
import pyproj

from tests.support import run


def auto(text, source, target, *options):
    """Runs `transform auto`. A CRS that starts with a digit is one of EPSG's."""
    source, target = (f"EPSG:{crs}" if str(crs)[0].isdigit() else crs for crs in (source, target))
    crss = "--from-crs", source, "--to-crs", target
    return run("gridshift", "transform", "auto", *crss, *options, stdin=text)


def numbers(text):
    return np.loadtxt(io.StringIO(text))


def by_proj(source, target, *point, **keywords):
    """PROJ's own choice and result, without any grid."""
    return pyproj.Transformer.from_crs(source, target, always_xy=True).transform(*point, **keywords)


def by_steps(steps, *point, **keywords):
    """PROJ's result for steps that are parted by bars."""
    text = " +step ".join(["+proj=pipeline", *steps.split("|")])
    return pyproj.Transformer.from_pipeline(text).transform(*point, **keywords)


def assert_close(moved, expected, tolerance):
    np.testing.assert_allclose(tuple(moved), expected, rtol=0, atol=tolerance, equal_nan=False)
