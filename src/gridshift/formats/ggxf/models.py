"""The description of a GGXF file that holds a model, such as a velocity grid, and no Grid."""

from __future__ import annotations

import re

from gridshift.formats import models
from gridshift.formats.ggxf.attributes import BOX_KEYS, CRS_KEYS, EXTENT, AttributeRecord

MODEL_CONTENTS = {
    "velocityGrid": models.VELOCITY,
    "deformationModel": models.DEFORMATION,
    "geocentricTranslations": models.GEOCENTRIC,
    "Cartesian2dOffsets": models.PROJECTED,
    "Cartesian3dOffsets": models.PROJECTED,
}


def describe_model(header: AttributeRecord) -> models.ModelFile:
    """Describe a GGXF document whose content is one of MODEL_CONTENTS."""
    box = header.record(EXTENT).record("boundingBox")
    groups = header.records("ggxfGroups", "group", "ggxfGroupName")
    grids = sum(len(group.records("grids", "grid", "gridName")) for group in groups)
    source, target = (_code_or_name(header.text(key, "")) for key in CRS_KEYS[1:])
    return models.ModelFile(
        header.location,
        "GGXF",
        MODEL_CONTENTS[header.text("content")],
        header.text("abstract", header.text("title", "")),
        source,
        target,
        tuple(map(box.number, BOX_KEYS)) if all(edge in box for edge in BOX_KEYS) else None,
        False,
        {"groups": len(groups), "top-level grids": grids},
        [
            (parameter.text("parameterName"), parameter.text("unitName", ""))
            for parameter in header.records("parameters", "parameter", "parameterName")
        ],
    )


def _code_or_name(wkt: str) -> str:
    if code := re.search(r'ID\["(\w+)",\s*"?(\w+)[^][]*(URI\[[^][]*\])?\]\s*\]$', wkt):
        return f"{code[1]}:{code[2]}"
    name = re.match(r'\w+\s*\["([^"]*)"', wkt)
    return name[1] if name else ""
