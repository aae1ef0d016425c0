"""The GGXF 1.0 format of the OGC, in its netCDF and YAML forms.

Both forms hold the same tree of attributes, here called a *document*. What GGXF calls a grid is a
sub-grid elsewhere in gridshift.
"""

from __future__ import annotations

import re
from typing import TYPE_CHECKING, BinaryIO

from gridshift.errors import require_extra

if TYPE_CHECKING:
    from gridshift.core.grid import Grid
    from gridshift.formats.grid_output import GridOutput
    from gridshift.io.grid_input import GridInput

_HDF5 = b"\x89HDF\r\n\x1a\n"


def recognise(file: GridInput) -> bool:
    """True if the file is HDF5, or is text with one of GGXF's own attribute names."""
    if file.head.startswith(_HDF5):
        return True
    keys = r"""(ggxfVersion|ggxfGroups|interpolationCrsWkt)["']?\s*:"""
    return file.is_text and re.search(keys, file.text) is not None


def read(file: GridInput) -> Grid:
    """Read a GGXF file, in netCDF or in YAML, as a grid."""
    is_netcdf = file.head.startswith(_HDF5)
    require_extra("ggxf", f"reading {file.name}", "h5py" if is_netcdf else "yaml")
    if is_netcdf:
        from gridshift.formats.ggxf import netcdf_reading

        return netcdf_reading.read(file)
    from gridshift.formats.ggxf import yaml_reading

    return yaml_reading.read(file)


def write(grid: Grid, file: BinaryIO, output: GridOutput) -> None:
    """Write a grid as GGXF: netCDF if the output ends in .ggxf, and otherwise YAML."""
    libraries = ("h5py", "h5netcdf") if output.ending == ".ggxf" else ("yaml",)
    require_extra("ggxf", f"writing {output.name}", *libraries, "shapely")
    from gridshift.formats.ggxf import serialising, writing

    write_form = serialising.write_netcdf if output.ending == ".ggxf" else serialising.write_yaml
    write_form(writing.document_from_grid(grid, output), file, output)
