"""Builders of GGXF files, which follow the standard's rules without gridshift's writer."""

import io

import h5netcdf
import numpy as np
import yaml

SECOND = {"unitName": "arc-second", "unitSiRatio": 4.84813681109536e-06}
METRE = {"unitName": "metre", "unitSiRatio": 1.0}
_DEGREE = 'ANGLEUNIT["degree",0.0174532925199433]'
_ACDD = {
    "ggxfVersion": "Conventions",
    "version": "product_version",
    "abstract": "summary",
    "filename": "source_file",
    "southBoundLatitude": "geospatial_lat_min",
    "northBoundLatitude": "geospatial_lat_max",
    "westBoundLongitude": "geospatial_lon_min",
    "eastBoundLongitude": "geospatial_lon_max",
}


def geographic(name="Old", axes=("north", "east"), unit=_DEGREE, meridian=0, code=None):
    """Return the WKT of a geographic CRS on GRS 80."""
    listed = [
        f'AXIS["a",{way},' + ('LENGTHUNIT["metre",1]' if way == "up" else unit) for way in axes
    ]
    return (
        f'GEOGCRS["{name}",DATUM["{name}",ELLIPSOID["e",6378137,298.257222101]],'
        f'PRIMEM["p",{meridian},{_DEGREE}],CS[ellipsoidal,{len(axes)}],{"],".join(listed)}]'
        + (f',ID["EPSG",{code}]]' if code else "]")
    )


def vertical(name="Sea", way="up", unit='"metre",1'):
    """Return the WKT of a vertical CRS."""
    return f'VERTCRS["{name}",VDATUM["{name}"],CS[vertical,1],AXIS["a",{way}],LENGTHUNIT[{unit}]]'


def field(lon, lat):
    """Return the test shift in seconds north and east: a plane, which interpolates exactly."""
    return 1 + (lat - 50) / 4 + (lon - 10) / 8, -2 + (lat - 50) / 2 - (lon - 10) / 16


def moved(lon, lat):
    """Return the longitude and latitude to which `field` shifts a point."""
    north, east = field(lon, lat)
    return lon + east / 3600, lat + north / 3600


def check_point(lon=11.3, lat=50.6, lat_error=0.0):
    """Return a check point that agrees with `field`, apart from `lat_error` degrees."""
    x, y = moved(lon, lat)
    return {"sourceCrsCoordinates": [lat, lon], "targetCrsCoordinates": [y + lat_error, x]}


def grid(name="A", values=field, lon=(10, 0, 1), lat=(50, 1, 0), shape=(3, 4), **attributes):
    """Return a grid's attributes. `lon` and `lat` are each a start and the steps along i and j."""
    i, j = np.indices(shape)
    at = [start + along_i * i + along_j * j for start, along_i, along_j in (lon, lat)]
    data = np.stack([each + 0.0 * i for each in values(*at)], axis=-1)
    counts = {"iNodeCount": shape[0], "jNodeCount": shape[1]}
    placed = {"gridName": name, "affineCoeffs": [*lat, *lon], **counts}
    return placed | {"data": data.tolist()} | attributes


def parameter(name, axis, unit=SECOND, **attributes):
    """Return the attributes of one parameter."""
    return {"parameterName": name, "sourceCrsAxis": axis, **unit, **attributes}


def offsets(**attributes):
    """Return the parameters of a horizontal grid, in seconds."""
    names = ("latitudeOffset", "longitudeOffset")
    return [parameter(name, n, parameterSet="offset", **attributes) for n, name in enumerate(names)]


def document(*grids, group=None, **attributes):
    """Return a sound GGXF document of these grids. An attribute given as None is left out."""
    box = {"southBoundLatitude": 50, "westBoundLongitude": 10}
    box |= {"northBoundLatitude": 52, "eastBoundLongitude": 13}
    whole = {
        "ggxfVersion": "GGXF-1.0",
        "content": "geographic2dOffsets",
        **dict.fromkeys(("title", "version", "abstract", "filename"), "a"),
        "contentApplicabilityExtent": {"extentDescription": "Here", "boundingBox": box},
        "interpolationCrsWkt": geographic(),
        "sourceCrsWkt": geographic(),
        "targetCrsWkt": geographic("New"),
        "parameters": offsets(),
        "ggxfGroups": [{"ggxfGroupName": "G", "grids": list(grids or [grid()]), **(group or {})}],
    }
    return {key: value for key, value in (whole | attributes).items() if value is not None}


def as_yaml(document):
    """Return a document as the bytes of a YAML file."""
    return yaml.safe_dump(document, sort_keys=False, default_flow_style=None, width=999).encode()


def _set(holder, attributes, prefix=""):
    for key, value in attributes.items():
        if key in ("contentApplicabilityExtent", "boundingBox"):
            _set(holder, value)
        elif isinstance(value, list) and isinstance(value[0], dict):
            holder.attrs[f"{key}.count"] = len(value)
            for number, item in enumerate(value):
                _set(holder, item, f"{key}.{number}.")
        else:
            text = np.bytes_(value.encode()) if isinstance(value, str) else value
            holder.attrs[prefix + _ACDD.get(key, key)] = text


def as_netcdf(document, store=lambda values: (values.astype("f4"), {}), order=1):
    """Return a document as the bytes of a netCDF file.

    `store` gives a variable's array and attributes. An `order` of -1 puts j before i.
    """
    header, file = dict(document), io.BytesIO()
    sets = {p["parameterName"]: p.get("parameterSet") for p in header["parameters"]}

    def add(parent, attributes, names):
        attributes = dict(attributes)
        node, data = parent.create_group(attributes.pop("gridName")), attributes.pop("data")
        counts = ("iNodeCount", "jNodeCount")
        node.dimensions = {key: attributes.pop(key) for key in counts}
        for variable in dict.fromkeys(sets[name] or name for name in names if data):
            members = [n for n, name in enumerate(names) if variable in (name, sets[name])]
            values, dimensions = np.array(data)[..., members], counts[::order]
            if variable in names:
                values = values[..., 0]
            else:
                node.dimensions[f"{variable}Count"] = len(members)
                dimensions += (f"{variable}Count",)
            stored, about = store(values)
            node.create_variable(variable, dimensions, data=stored).attrs.update(about)
        for child in attributes.pop("childGrids", ()):
            add(node, child, names)
        _set(node, attributes)

    with h5netcdf.File(file, "w") as root:
        for group in map(dict, header.pop("ggxfGroups")):
            node = root.create_group(group.pop("ggxfGroupName"))
            fixed = [each["parameterName"] for each in group.get("constantParameters", ())]
            for each in group.pop("grids"):
                add(node, each, group.get("gridParameters") or [n for n in sets if n not in fixed])
            _set(node, group)
        _set(root, header)
    return file.getvalue()


def claiming(count):
    """Return a document whose grid claims `count` nodes each way, but has no data."""
    size = {"iNodeCount": count, "jNodeCount": count}
    return document(grid(lon=(10, 0, 1e-5), lat=(50, 1e-5, 0), data=[], **size))


def huge_netcdf(count):
    """Return a small netCDF file whose unwritten variable claims `count` nodes each way."""
    file = io.BytesIO(as_netcdf(claiming(count)))
    with h5netcdf.File(file, "a") as root:
        node = root["G/A"]
        node.dimensions["offsetCount"] = 2
        names = ("iNodeCount", "jNodeCount", "offsetCount")
        node.create_variable("offset", names, "f4", fillvalue=1, chunks=(count // 100, 200, 2))
    return file.getvalue()


def alias_bomb():
    """Return a short YAML file whose aliases expand to 9**12 values."""
    lines = [f"a{n + 1}: &a{n + 1} [{', '.join([f'*a{n}'] * 9)}]\n" for n in range(12)]
    text = as_yaml(document(grid(data="BOMB"))).decode().replace("BOMB", "*a12")
    return ("a0: &a0 [1.0]\n" + "".join(lines) + text).encode()


def with_csv(name="nodes.csv"):
    """Return a YAML file, and the text of the CSV file of nodes that it names."""
    source = {"dataSourceType": "ggxf-csv", "gridFilename": name, "separator": "comma"}
    lines = ["longitudeOffset,nodeLatitude,nodeLongitude,latitudeOffset"]
    for lat in (50, 51, 52):
        for lon in (10, 11, 12, 13):
            north, east = field(lon, lat)
            lines.append(f"{east},{lat},{lon},{north}")
    return as_yaml(document(grid(data=None, dataSource=source))), "\n".join(lines) + "\n"
