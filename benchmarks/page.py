"""The page, from dropping a file until its map is drawn."""

import time

import pandas

import gridshift
from benchmarks.measuring import large_grid, row, scatter, verdict
from tests.app.browser import User, running_chromium, serving_app

MOST_SECONDS = 3


def seconds_to_map(browser, path):
    """Each file is the first of a new server, so that nothing is cached."""
    is_grid = path.suffix == ".gsb"
    with serving_app() as server:
        user = User(browser, server.address)
        if is_grid:
            user.press("Look at a grid", "tab")
            user.sees("Drop a grid here")
        user.wait_for_tiles(1)
        start = time.perf_counter()
        user.drop(path)
        user.wait_for_tiles(4 if is_grid else 2)
        seconds = time.perf_counter() - start
        user.page.close()
    return seconds


def measure(scratch):
    lon, lat = scatter((6, 48, 15, 55), 1_000_000)
    table = pandas.DataFrame({"lat": lat, "lon": lon, "epsg": 4314})
    table.to_csv(scratch / "large.csv", float_format="%.9f")
    table.head(10).to_csv(scratch / "small.csv", float_format="%.9f")
    gridshift.save(grid := large_grid(), scratch / "large.gsb")
    gridshift.save(gridshift.crop(grid, (130, 30, 131, 31)), scratch / "small.gsb")
    with running_chromium() as browser:
        for work, peer, ending in (
            ("a CSV of a million rows", "ten rows", "csv"),
            ("a grid of 130 MB", "one degree of it", "gsb"),
        ):
            large, small = (
                min(seconds_to_map(browser, scratch / f"{size}.{ending}") for _ in range(2))
                for size in ("large", "small")
            )
            note = f"at most {MOST_SECONDS} s: {verdict(large <= MOST_SECONDS)}"
            yield row(work, large, peer, small, "s", cost=True, note=note)
