"""Builders of vertical grids. Values are (rows, columns) from the south-west."""

import io
import struct

import numpy as np

import gridshift


def gtx(values, west=10.0, south=50.0, step=0.5):
    header = struct.pack(">4d2i", south, west, step, step, *np.shape(values))
    return header + np.array(values, ">f4").tobytes()


def ngs_bin(values, west=10.0, south=50.0, step=0.5, order=">"):
    header = struct.pack(order + "4d3i", south, west, step, step, *values.shape, 1)
    return header + values.astype(order + "f4").tobytes()


def _bounds(values, west, south, step):
    return south, south + (values.shape[0] - 1) * step, west, west + (values.shape[1] - 1) * step


def byn(values, west=10, south=50, step=0.5, size=4, order="<", type=1, content=0, scaled=0):
    seconds = [round(d * 3600) for d in (*_bounds(values, west, south, step), step, step)]
    flags = content, 0, 0, 0, order == "<", scaled
    header = struct.pack("<4i4hd2h4x6h28x", *seconds, 0, type, 100.0, size, 2, *flags)
    stored = np.nan_to_num(np.round(values * 100), nan=32767 if size == 2 else 999_900)
    return header + stored[::-1].astype(f"{order}i{size}").tobytes()


def _lines(rows):
    return "".join(" ".join(f"{value:.4f}" for value in row) + "\n" for row in rows)


def gravsoft(values, west=10.0, south=50.0, step=0.5):
    return _lines([(*_bounds(values, west, south, step), step, step), *values[::-1]])


def mnt(values, west=10.0, south=50.0, step=0.5, order=2, places=False):
    south, north, west, east = _bounds(values, west, south, step)
    lon, lat = np.meshgrid(np.arange(west, east + 1e-9, step), np.arange(south, north + 1e-9, step))
    nodes = np.stack([lon, lat, values - 10, np.full_like(lon, 99)], axis=-1)
    nodes = nodes[::-1] if order in (2, 3) else nodes
    nodes = nodes.swapaxes(0, 1) if order in (1, 3) else nodes
    header = f"{west} {east} {south} {north} {step} {step} {order} {places:d} 1 1 10. Géoïde\n"
    return header + _lines(nodes.reshape(-1, 4)[:, 0 if places else 2 :])


def isg(values, west=10.0, south=50.0, step=0.5, edges=True, version="2.0", **fields):
    half = step / 2 if edges else 0
    bounds = np.add(_bounds(values, west, south, step), (-half, half, -half, half))
    keys = ("lat min", "lat max", "lon min", "lon max")
    header = {key: f"{bound:.6f}" for key, bound in zip(keys, bounds, strict=True)}
    header |= dict.fromkeys(("delta lat", "delta lon"), f"{step:.4f}")
    header |= {"nrows": values.shape[0], "ncols": values.shape[1], "nodata": "-9999.0000"}
    header |= {"data units": "meters", "ISG format": version}
    header |= {key.replace("_", " "): value for key, value in fields.items()}
    text = "".join(f"{key:14} = {value}\n" for key, value in header.items())
    return f"A made-up model\nbegin_of_head ===\n{text}end_of_head ===\n{_lines(values[::-1])}"


def undulation(lon, lat):
    return 40 + 2 * np.sin(np.radians(20 * lon)) * np.cos(np.radians(30 * lat))


def wavy_geoid(bounds=(10, 50, 14, 53), step=0.25, kind="geoid"):
    west, south, east, north = bounds
    lons, lats = np.arange(west, east + 1e-9, step), np.arange(south, north + 1e-9, step)
    content = gtx(undulation(lons, lats[:, None]), west, south, step)
    return gridshift.open(content, kind=kind, unit="m")


def geotiff(values, west=10.0, south=50.0, step=0.5, *, crs=4258, bands=(), text=None, **items):
    """A Geodetic TIFF with any header. `bands` names them, and each holds `values`."""
    import tifffile

    xml = "".join(f'<Item name="{name}">{value}</Item>' for name, value in items.items())
    xml += "".join(
        f'<Item name="DESCRIPTION" sample="{n}">{band}</Item>' for n, band in enumerate(bands)
    )
    north, count = south + (len(values) - 1) * step, max(len(bands), 1)
    tags = [
        (33550, "d", 3, (step, step, 0)),
        (33922, "d", 6, (0, 0, 0, west, north, 0)),
        (34735, "H", 16, (1, 1, 0, 3, 1024, 0, 1, 2, 1025, 0, 1, 2, 2048, 0, 1, crs)),
        (42112, "s", 0, f"<GDALMetadata>{xml}</GDALMetadata>"),
    ]
    file = io.BytesIO()
    tifffile.imwrite(
        file,
        np.array([values[::-1]] * count, "f4").squeeze(),
        photometric="minisblack",
        planarconfig="separate" if count > 1 else None,
        description=text,
        extratags=tags,
        metadata=None,
    )
    return file.getvalue()
