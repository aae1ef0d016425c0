"""Makes docs/app.png. Run `python -m tests.app.screenshot` with BETA2007.gsb installed."""

import tempfile
from pathlib import Path

import numpy as np
from PIL import Image

from tests.app.browser import User, running_chromium, serving_app
from tests.support import ROOT


def made_up_survey():
    """Return a list of marks around Berlin, of which one has a wrong digit."""
    middle, spread = (5_800_000, 4_540_000, 45), (60_000, 50_000, 8)
    points = np.random.default_rng(1).normal(middle, spread, (40, 3))
    points[3, 1] += 300_000
    rows = (f"TP{n},{y:.3f},{x:.3f},{z:.3f},bolt\n" for n, (y, x, z) in enumerate(points, 101))
    return "Point,Northing,Easting,Height,Mark\n" + "".join(rows)


def main():
    target = ROOT / "docs" / "app.png"
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "survey.csv").write_text(made_up_survey())
        with serving_app("survey.csv", cwd=folder) as server, running_chromium() as browser:
            user = User(browser, server.address)
            user.sees("TP101")
            user.choose_crs("From", "dhdn gauss 4")
            user.choose_crs("To", "etrs89 utm 33")
            user.sees("BETA2007")
            user.sees("1. File").click()
            user.wait_for_tiles(3)
            user.page.screenshot(path=target, animations="disabled")
    Image.open(target).convert("RGB").save(target, optimize=True)


if __name__ == "__main__":
    main()
