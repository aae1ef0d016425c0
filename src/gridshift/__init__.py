"""Read, check, edit, build and apply geodetic datum shift grids.

    grid = gridshift.open("BETA2007.gsb")
    lon, lat = grid.forward(13.4, 52.5)

The names in `__all__` are the public interface. Each loads on first use, so a missing extra
matters only to the function that needs it.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from gridshift import old_pickles

__version__ = "0.2.0"

# The public names, by the module that defines them.
_EXPORTS = {
    "gridshift.analysis.comparing": "Comparison compare",
    "gridshift.analysis.validation": "Report validate",
    "gridshift.core.datum": "Datum",
    "gridshift.core.findings": "Finding",
    "gridshift.core.grid": "Grid",
    "gridshift.core.result": "Result Status",
    "gridshift.core.subgrid": "SubGrid",
    "gridshift.data.batch.dask_collections": "transform_dask",
    "gridshift.data.batch.folders": "transform_folder",
    "gridshift.data.files": "transform_file",
    "gridshift.data.geometries": "transform_geometry",
    "gridshift.data.summary": "Summary",
    "gridshift.editing.baking.bake": "bake",
    "gridshift.editing.baking.measuring": "Bake",
    "gridshift.editing.cropping": "crop",
    "gridshift.editing.masking": "mask",
    "gridshift.editing.outlines": "scope",
    "gridshift.editing.saving": "save",
    "gridshift.editing.subgrids": "edit",
    "gridshift.errors": "ArgumentError FileError FormatError GridShiftError GridShiftWarning "
    "LossyError MissingExtraError PointError",
    "gridshift.fitting.fit": "fit",
    "gridshift.fitting.report": "Fit",
    "gridshift.formats.ngs": "combine",
    "gridshift.opening": "open",
    "gridshift.operations.chain": "Chain chain",
    "gridshift.operations.search.downloading": "download",
    "gridshift.operations.search.listing": "routes",
    "gridshift.operations.transformer": "Transformer",
    "gridshift.plotting": "plot",
}
_MODULE_OF = {name: module for module, names in _EXPORTS.items() for name in names.split()}

old_pickles.register_old_modules()

if TYPE_CHECKING:  # type checkers and editors cannot read the table
    from gridshift.analysis.comparing import Comparison as Comparison
    from gridshift.analysis.comparing import compare as compare
    from gridshift.analysis.validation import Report as Report
    from gridshift.analysis.validation import validate as validate
    from gridshift.core.datum import Datum as Datum
    from gridshift.core.findings import Finding as Finding
    from gridshift.core.grid import Grid as Grid
    from gridshift.core.result import Result as Result
    from gridshift.core.result import Status as Status
    from gridshift.core.subgrid import SubGrid as SubGrid
    from gridshift.data.batch.dask_collections import transform_dask as transform_dask
    from gridshift.data.batch.folders import transform_folder as transform_folder
    from gridshift.data.files import transform_file as transform_file
    from gridshift.data.geometries import transform_geometry as transform_geometry
    from gridshift.data.summary import Summary as Summary
    from gridshift.editing.baking.bake import bake as bake
    from gridshift.editing.baking.measuring import Bake as Bake
    from gridshift.editing.cropping import crop as crop
    from gridshift.editing.masking import mask as mask
    from gridshift.editing.outlines import scope as scope
    from gridshift.editing.saving import save as save
    from gridshift.editing.subgrids import edit as edit
    from gridshift.errors import ArgumentError as ArgumentError
    from gridshift.errors import FileError as FileError
    from gridshift.errors import FormatError as FormatError
    from gridshift.errors import GridShiftError as GridShiftError
    from gridshift.errors import GridShiftWarning as GridShiftWarning
    from gridshift.errors import LossyError as LossyError
    from gridshift.errors import MissingExtraError as MissingExtraError
    from gridshift.errors import PointError as PointError
    from gridshift.fitting.fit import fit as fit
    from gridshift.fitting.report import Fit as Fit
    from gridshift.formats.ngs import combine as combine
    from gridshift.opening import open as open
    from gridshift.operations.chain import Chain as Chain
    from gridshift.operations.chain import chain as chain
    from gridshift.operations.search.downloading import download as download
    from gridshift.operations.search.listing import routes as routes
    from gridshift.operations.transformer import Transformer as Transformer
    from gridshift.plotting import plot as plot
else:
    __all__ = sorted(_MODULE_OF)

    def __getattr__(name: str) -> object:
        if name not in _MODULE_OF:
            raise AttributeError(f"module 'gridshift' has no attribute {name!r}")
        from gridshift.errors import MissingExtraError

        def import_public_name() -> Any:
            globals()[name] = getattr(import_module(_MODULE_OF[name]), name)
            return globals()[name]

        try:
            return import_public_name()
        except MissingExtraError:  # raised when it is called, so that `import *` and help() work
            return lambda *arguments, **keywords: import_public_name()(*arguments, **keywords)

    def __dir__() -> list[str]:
        return [*__all__, "__version__"]
