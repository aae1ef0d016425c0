"""Model files: transformations that are no Grid, which gridshift describes but cannot open.

They are triangulations, geocentric translations, projected grids, velocity grids and deformation
models. This module also reads the two that PROJ keeps as JSON.
"""

from __future__ import annotations

import json
import re
from typing import Any, NamedTuple

from gridshift.errors import FormatError, file_errors, quoted
from gridshift.io.decoding import decode_utf8_or_cp1252
from gridshift.io.grid_input import GridInput

TRIANGULATION = "triangulation"
GEOCENTRIC = "grid of geocentric translations"
PROJECTED = "grid in projected coordinates"
VELOCITY = "velocity grid"
DEFORMATION = "deformation model"
DEFORMATION_PART = "part of a deformation model"

# The key "file_type" may come after megabytes of vertices.
_JSON_KEYS = re.compile(r'"(file_type|vertices|triangles|components)"\s*:')


class ModelFile(NamedTuple):
    """The metadata of a file that is no Grid, such as a triangulation. Omitted texts are empty."""

    file: str
    format: str
    type: str  # one of this module's constants
    description: str
    source_crs: str  # a code, as "EPSG:2393", or else a name
    target_crs: str
    bounds: tuple[float, ...] | None  # west, south, east and north
    is_projected: bool  # True if `bounds` are in the source CRS's unit, not in degrees
    size: dict[str, int]  # counts, by the plural of what is counted
    bands: list[tuple[str, str]]  # the name and the unit of each quantity


class ModelFileError(FormatError):
    """The error for a triangulation, velocity grid or the like that was opened as a shift grid."""

    model: ModelFile


def unsupported_model_error(model: ModelFile) -> ModelFileError:
    """Return the error that says a file is, say, a triangulation, which gridshift cannot open."""
    error = ModelFileError(f"{model.file}: this is a {model.type}, which gridshift does not open")
    error.model = model
    return error


def describe_proj_json_file(file: GridInput) -> ModelFile | None:
    """Describe a triangulation or a deformation model in PROJ's JSON. Any other file gives None."""
    if not (file.text.lstrip().startswith("{") and _JSON_KEYS.search(file.text)):
        return None
    with file_errors(file.name, "read it"), file.stream() as stream:
        text = decode_utf8_or_cp1252(stream.read()).lstrip("\ufeff")
    try:
        return _describe_json_model(file.name, json.loads(text))
    except KeyError as error:
        raise FormatError(f"{file.name}: the JSON lacks {quoted(str(error.args[0]))}") from None
    except (ValueError, TypeError, OverflowError, RecursionError) as error:
        cause = quoted(str(error), 120)
        raise FormatError(f"{file.name}: the JSON is damaged or cut off: {cause}") from None


def _describe_json_model(name: str, document: dict[str, Any]) -> ModelFile | None:
    if document.get("file_type") == "triangulation_file":
        model_type, ends = TRIANGULATION, ("input_crs", "output_crs")
        size = {key: len(_require_json_list(document, key)) for key in ("vertices", "triangles")}
        bands = [(str(column), "") for column in _require_json_list(document, "vertices_columns")]
    elif document.get("file_type") == "deformation_model_master_file":
        model_type, ends = DEFORMATION, ("source_crs", "target_crs")
        size = {"components": len(_require_json_list(document, "components"))}
        offsets = ("horizontal_offset", "vertical_offset")
        bands = [(key, str(unit)) for key in offsets if (unit := document.get(f"{key}_unit"))]
    else:
        return None
    bounds = None
    if "extent" in document:
        west, south, east, north = map(
            float, _require_json_list(document["extent"]["parameters"], "bbox")
        )
        bounds = west, south, east, north
    text, source, target = (str(document.get(key, "")) for key in ("description", *ends))
    return ModelFile(name, "JSON", model_type, text, source, target, bounds, False, size, bands)


def _require_json_list(document: dict[str, Any], key: str) -> list[Any]:
    if not isinstance(value := document[key], list):
        raise ValueError(f"{key} is not a list")
    return value
