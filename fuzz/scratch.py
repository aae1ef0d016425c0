"""What the targets share: a folder for their files, and a grid."""

import tempfile
from pathlib import Path

from tests import support

_SCRATCH = tempfile.TemporaryDirectory(prefix="gridshift-fuzz-")
FOLDER = Path(_SCRATCH.name)
GRID = support.wavy_grid((-70, 10, 20, 60), step=10, heights=True)


def file_of(name, data):
    """Write the data to a file of this name in the scratch folder, and return its path."""
    (FOLDER / name).write_bytes(data)
    return FOLDER / name
