"""What the registry knows of a model file, such as a triangulation, and how a user can apply it."""

from __future__ import annotations

import os
import re

from gridshift.crs.registry_operations import GridOperation, operations_using, pipelines_using
from gridshift.errors import FormatError
from gridshift.formats.models import (
    DEFORMATION_PART,
    PROJECTED,
    TRIANGULATION,
    ModelFile,
    ModelFileError,
)


def registry_operation_using_model(model: ModelFile) -> GridOperation | None:
    """Return a registry operation that uses a file such as a triangulation, by name, or None.

    One between the file's own CRSs is preferred, and then one that changes more than heights.
    """
    name = os.path.basename(model.file)
    operations = [
        operation
        for operation in (*operations_using(name), *pipelines_using(name))
        if operation.file == name and operation.source != operation.target
    ]
    own = {model.source_crs, model.target_crs}
    return min(
        operations,
        key=lambda each: (-len(own & {each.source, each.target}), "Vertical" in each.method),
        default=None,
    )


def can_serve_as_route(model: ModelFile) -> bool:
    """True if a file leads from x and y in one CRS to those in another, and gives both codes."""
    has_codes = all(re.fullmatch(r"\w+:\w+", crs) for crs in (model.source_crs, model.target_crs))
    return has_codes and model.type in (TRIANGULATION, PROJECTED)


def add_usage_advice_to_error(error: FormatError) -> None:
    """Append advice on applying the file, if the error refuses a triangulation or the like."""
    if isinstance(error, ModelFileError):
        error.args = (f"{error}; {advice_on_applying_model(error.model)}",)


def advice_on_applying_model(model: ModelFile) -> str:
    """Return a clause for a message on how to apply a triangulation, velocity grid or the like."""
    if operation := registry_operation_using_model(model):
        return (
            f'`gridshift.Transformer("{operation.source}", "{operation.target}")` applies it '
            "through PROJ, from the working folder or GRIDSHIFT_DATA"
        )
    if can_serve_as_route(model):
        return (
            f'`gridshift.Transformer("{model.source_crs}", "{model.target_crs}", '
            f'route="{model.file}")` '
            "applies it through PROJ"
        )
    if model.type == DEFORMATION_PART:
        return "PROJ applies it only through the model's JSON master file"
    return (
        "no operation between two CRSs in the registry uses a file of this name, so apply it with "
        "PROJ's own cct"
    )
