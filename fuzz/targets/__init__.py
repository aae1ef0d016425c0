"""One function for each parser. On any bytes it works, or raises a one-line GridShiftError.

Each module here has a TARGETS that maps a name to such a function and its seeds.
"""

import contextlib
import importlib
import io
import pkgutil
import warnings

import gridshift

TARGETS = {}
for module in pkgutil.iter_modules(__path__):
    TARGETS |= importlib.import_module(f"{__name__}.{module.name}").TARGETS


def check(name, data):
    with warnings.catch_warnings(action="error"), contextlib.redirect_stderr(io.StringIO()):
        warnings.simplefilter("ignore", gridshift.GridShiftWarning)
        try:
            TARGETS[name][0](data)
        except gridshift.GridShiftError as error:
            assert "\n" not in str(error), error
