"""Vector files."""

import json

import gridshift
from fuzz.scratch import FOLDER, GRID, file_of


def geojson(data):
    gridshift.transform_file(
        GRID,
        file_of("in.geojson", data),
        FOLDER / "out.geojson",
        from_crs=4314,
        to_crs=4258,
        on_error="drop",
    )
    json.loads((FOLDER / "out.geojson").read_bytes())


_FEATURE = {
    "type": "Feature",
    "bbox": [0, 0, 1, 1],
    "geometry": {"type": "LineString", "coordinates": [[1, 20], [2.5, 21, 3]]},
}

TARGETS = {
    "geojson": (
        geojson,
        [
            json.dumps(
                {"type": "FeatureCollection", "bbox": [0] * 6, "features": [_FEATURE]}
            ).encode()
        ],
    ),
}
