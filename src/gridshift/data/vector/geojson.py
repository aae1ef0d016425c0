"""Transforms GeoJSON as JSON, which keeps the ids, members and value types that GDAL changes."""

from __future__ import annotations

import json
from collections.abc import Iterator
from typing import Any

import numpy as np

from gridshift.data.job import Job
from gridshift.data.request import Request
from gridshift.data.summary import Summary
from gridshift.data.vector.features import shift_vertices
from gridshift.errors import ArgumentError, FormatError, file_errors
from gridshift.formats.decoding import detect_encoding
from gridshift.formats.safe_writing import writing
from gridshift.progress import progress_bar

_FEATURES_AT_ONCE = 16_384
_DEFAULT_CRS = "OGC:CRS84"
_PARTS = {
    "FeatureCollection": "features",
    "Feature": "geometry",
    "GeometryCollection": "geometries",
}


def crs_member(crs: Any, name: str) -> dict[str, Any]:
    """GeoJSON without this member claims to be in WGS 84, so the output must have one."""
    authority = crs.to_authority() if crs else None
    if authority is None:
        raise ArgumentError(f"{name}: GeoJSON needs a CRS with a code; give one with --to-crs")
    return {"type": "name", "properties": {"name": "urn:ogc:def:crs:{}::{}".format(*authority)}}


def transform(request: Request, source: str, target: str, progress: bool) -> Summary:
    with file_errors(source, "read it"), open(source, "rb") as file:
        raw = file.read()
    codec, mark = detect_encoding(raw, request.options.encoding)
    try:
        document = json.loads(raw[len(mark) :].decode(codec or "utf-8"))
    except UnicodeError:
        raise FormatError(f"{source}: it is not {codec or 'UTF-8'} text; give --encoding") from None
    except (ValueError, RecursionError) as error:
        raise FormatError(f"{source}: not valid JSON: {error}") from None
    if not isinstance(document, dict) or not document.keys() & {"coordinates", *_PARTS.values()}:
        raise FormatError(f"{source}: this is JSON, but not GeoJSON")
    try:
        own_crs = document["crs"]["properties"]["name"] if document.get("crs") else _DEFAULT_CRS
        job = Job(request, source, own_crs, is_assumed=not document.get("crs"))
        label = crs_member(job.output_crs(required=True), target)
        is_collection = document["type"] == "FeatureCollection"
        kept = _shift_features(document["features"] if is_collection else [document], job, progress)
        if is_collection:
            document["features"] = kept
            _refresh_box(document)
        else:
            document = kept[0] if kept else {"type": "FeatureCollection", "features": []}
    except (AttributeError, KeyError, TypeError, RecursionError) as error:
        cause = f"the member {error} is missing" if isinstance(error, KeyError) else error
        raise FormatError(f"{source}: not valid GeoJSON: {cause}") from None
    document.pop("crs", None)
    with writing(target) as output:
        text = json.dumps({"type": document["type"], "crs": label} | document, ensure_ascii=False)
        output.write(text.encode(errors="backslashreplace") + b"\n")
    return job.summary


def _shift_features(features: list[Any], job: Job, progress: bool) -> list[Any]:
    kept = []
    with progress_bar(len(features), " features", wanted=progress) as advance:
        for done in range(0, len(features), _FEATURES_AT_ONCE):
            some = features[done : done + _FEATURES_AT_ONCE]
            owned = [
                (n, position) for n, feature in enumerate(some) for position in _positions(feature)
            ]
            vertices = np.array([[*position, np.nan][:3] for _, position in owned], float).reshape(
                -1, 3
            )
            owners = np.array([n for n, _ in owned], np.intp)
            moved, dropped = shift_vertices(job, vertices, owners, len(some), "", done)
            for (_, position), new in zip(owned, moved.tolist(), strict=True):
                changed = min(len(position), 2 + job.changes_heights)
                position[:changed] = new[:changed]
            for feature, drop in zip(some, dropped, strict=True):
                if not drop:
                    _refresh_box(feature, deep=True)
                    kept.append(feature)
            advance(len(some))
    return kept


def _parts(member: Any) -> list[Any]:
    parts = member[_PARTS[member["type"]]] if member["type"] in _PARTS else []
    return parts if isinstance(parts, list) else [parts] * (parts is not None)


def _positions(member: Any) -> Iterator[list[Any]]:
    if isinstance(member, dict):
        if member["type"] not in _PARTS and "coordinates" not in member:
            raise TypeError(f"an object of type {member['type']!r} has no coordinates")
        for part in _parts(member) if member["type"] in _PARTS else [member["coordinates"]]:
            yield from _positions(part)
    elif not isinstance(member, list):
        raise TypeError(f"{member!r} stands where coordinates should")
    elif len(member) >= 2 and all(
        type(value) in (int, float) and abs(value) < 1e300 for value in member
    ):
        yield member
    else:
        for part in member:
            yield from _positions(part)


def _refresh_box(member: Any, *, deep: bool = False) -> None:
    if old := member.get("bbox"):
        axes = list(zip(*_positions(member), strict=False))[: len(old) // 2]
        member["bbox"] = [*map(min, axes), *map(max, axes)]
        if not axes:
            del member["bbox"]
    if deep:
        member.pop("crs", None)
        for part in _parts(member):
            _refresh_box(part, deep=True)
