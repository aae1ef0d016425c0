"""Read, check, edit, build and apply geodetic datum shift grids.

    grid = gridshift.open("BETA2007.gsb")
    lon, lat = grid.forward(13.4, 52.5)

The names in `__all__` are the public interface. Each loads on first use, so a missing extra
matters only to the function that needs it.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from gridshift import old_pickles

if TYPE_CHECKING:
    from gridshift.analysis.comparing import Comparison, compare
    from gridshift.analysis.validation import Report, validate
    from gridshift.core.datum import Datum
    from gridshift.core.findings import Finding
    from gridshift.core.grid import Grid
    from gridshift.core.result import Result, Status
    from gridshift.core.subgrid import SubGrid
    from gridshift.data.batch.dask_collections import transform_dask
    from gridshift.data.batch.folders import transform_folder
    from gridshift.data.files import transform_file
    from gridshift.data.geometries import transform_geometry
    from gridshift.data.summary import Summary
    from gridshift.editing.baking.bake import bake
    from gridshift.editing.baking.measuring import Bake
    from gridshift.editing.cropping import crop
    from gridshift.editing.masking import mask
    from gridshift.editing.outlines import scope
    from gridshift.editing.saving import save
    from gridshift.editing.subgrids import edit
    from gridshift.errors import (
        ArgumentError,
        FileError,
        FormatError,
        GridShiftError,
        GridShiftWarning,
        LossyError,
        MissingExtraError,
        PointError,
    )
    from gridshift.fitting.fit import fit
    from gridshift.fitting.report import Fit
    from gridshift.formats.ngs import combine
    from gridshift.opening import open
    from gridshift.operations.chain import Chain, chain
    from gridshift.operations.search.routes import routes
    from gridshift.operations.transformer import Transformer
    from gridshift.plotting import plot

__version__ = "0.2.0"

__all__ = [
    "ArgumentError",
    "Bake",
    "Chain",
    "Comparison",
    "Datum",
    "FileError",
    "Finding",
    "Fit",
    "FormatError",
    "Grid",
    "GridShiftError",
    "GridShiftWarning",
    "LossyError",
    "MissingExtraError",
    "PointError",
    "Report",
    "Result",
    "Status",
    "SubGrid",
    "Summary",
    "Transformer",
    "bake",
    "chain",
    "combine",
    "compare",
    "crop",
    "edit",
    "fit",
    "mask",
    "open",
    "plot",
    "routes",
    "save",
    "scope",
    "transform_dask",
    "transform_file",
    "transform_folder",
    "transform_geometry",
    "validate",
]

# The rest are in errors.
_HOMES = {
    "Bake": "editing.baking.measuring",
    "Chain": "operations.chain",
    "Comparison": "analysis.comparing",
    "Datum": "core.datum",
    "Finding": "core.findings",
    "Fit": "fitting.report",
    "Grid": "core.grid",
    "Report": "analysis.validation",
    "Result": "core.result",
    "Status": "core.result",
    "SubGrid": "core.subgrid",
    "Summary": "data.summary",
    "Transformer": "operations.transformer",
    "bake": "editing.baking.bake",
    "chain": "operations.chain",
    "combine": "formats.ngs",
    "compare": "analysis.comparing",
    "crop": "editing.cropping",
    "edit": "editing.subgrids",
    "fit": "fitting.fit",
    "mask": "editing.masking",
    "open": "opening",
    "plot": "plotting",
    "routes": "operations.search.routes",
    "save": "editing.saving",
    "scope": "editing.outlines",
    "transform_dask": "data.batch.dask_collections",
    "transform_file": "data.files",
    "transform_folder": "data.batch.folders",
    "transform_geometry": "data.geometries",
    "validate": "analysis.validation",
}

old_pickles.register_old_modules()

if not TYPE_CHECKING:

    def __getattr__(name: str) -> object:
        if name not in __all__:
            raise AttributeError(f"module 'gridshift' has no attribute {name!r}")
        from gridshift.errors import MissingExtraError

        def load() -> Any:
            globals()[name] = getattr(
                import_module(f"gridshift.{_HOMES.get(name, 'errors')}"), name
            )
            return globals()[name]

        try:
            return load()
        except MissingExtraError:  # said when it is called, so that `import *` and help() work
            return lambda *arguments, **keywords: load()(*arguments, **keywords)

    def __dir__() -> list[str]:
        return [*__all__, "__version__"]
