"""Both tasks from end to end in a browser. Every test also fails if a request leaves loopback."""

import json
import os
import shlex
import threading

import pytest

import gridshift
from tests.app.browser import CHROMIUM, User, running_chromium, serving_app
from tests.mirror import SPAIN, made_up_spain, serving
from tests.support import DEMO, ROOT, gsb, run, subfile

pytestmark = pytest.mark.skipif(not CHROMIUM, reason="needs Chromium: apt-get install chromium")

HTML = "<img src=x onerror=alert(1)>"
REGION = ROOT / "examples" / "region.geojson"


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    """One server and one browser for all tests, with a mirror that has Spain's grid."""
    folder = tmp_path_factory.mktemp("site")
    with serving(folder / "proj") as mirror, running_chromium() as browser:
        mirror.publish(SPAIN, made_up_spain(folder))
        own = {"PROJ_NETWORK_ENDPOINT": mirror.url, "PROJ_USER_WRITABLE_DIRECTORY": folder / "proj"}
        with serving_app(env=os.environ | own, cwd=folder) as server:
            yield browser, server.address, mirror
        assert server.errors == ""


@pytest.fixture
def user(site, tmp_path, monkeypatch):
    browser, address, mirror = site
    monkeypatch.setenv("PROJ_USER_WRITABLE_DIRECTORY", str(mirror.user_folder))
    monkeypatch.chdir(tmp_path)
    user = User(browser, address)
    yield user
    assert user.page.locator("img[src=x]").count() == 0
    assert user.faults == []
    user.page.close()


def assert_saves_what_its_command_writes(user, folder, status=0):
    """Transform, save both files, and run the command that the page shows. Return the report."""
    user.sees("The command that does the same")
    user.press("Transform")
    saved = [user.save(f"Save the {what}", folder / "saved") for what in ("result", "report")]
    words = shlex.split(user.page.locator(".command").inner_text())
    assert run(*words).status == status
    result, report = (folder / words[words.index(flag) + 1] for flag in ("-o", "--report"))
    assert saved[0].read_bytes() == result.read_bytes()
    texts = (path.read_text("utf-8").replace(f"{folder}/", "") for path in (saved[1], report))
    ours, commands = map(json.loads, texts)
    assert ours | {"started": None} == commands | {"started": None}
    return ours


def test_a_survey_list_is_transformed_and_its_html_stays_text(user, site, tmp_path):
    source = tmp_path / f"{HTML}.csv"
    source.write_text(f"1,4474000,440000,650.1,{HTML}\n2,4475000,441000,651.2,b\n3,8e6,9e6,0,c\n")
    user.drop(source)
    user.page.get_by_role("cell", name=HTML).wait_for()
    user.page.locator(".drop", has_text=source.name).wait_for()
    user.choose_crs("From", "ed50 utm 30")
    assert HTML in user.sees("seems to start with a point's name").inner_text()
    user.press("Point, northing, easting")
    user.choose_crs("To", "25830")
    user.press("Accept 1.5 m")
    user.sees("Good to 1.5 m · no grid")
    user.press("Take back: Accept 1.5 m")

    mirror, may_answer = site[2], threading.Event()
    assert mirror.requests == []
    mirror.faults["files.geojson"] = lambda reply, text: may_answer.wait(60) and reply.answer(text)
    user.press("Download from 127.0.0.1")
    user.sees("Downloading")
    user.press("First results", "tab")  # the page answers while the library works
    user.sees("The first results appear here")
    user.press("Cancel")
    user.page.get_by_text("Downloading").wait_for(state="hidden")
    may_answer.set()
    user.press("First rows", "tab")
    user.press("Download from 127.0.0.1")
    user.sees(f"Good to 0.2 m · {SPAIN}")
    user.sees("near 40.4")  # Madrid
    user.wait_for_tiles(3)
    report = assert_saves_what_its_command_writes(user, tmp_path, status=3)
    assert report["statuses"] == {"OK": 2, "OUTSIDE": 1}

    user.pick("Route", "ED50 to ETRS89 (7)")
    user.sees("Good to 1.5 m · no grid")
    user.press("Role of Column 2: northing")
    user.page.locator(".roles").get_by_text("Easting").click()
    user.sees("--columns 2,3,4")
    user.page.get_by_role("button", name="Role of Column 3: northing").wait_for()


def test_a_needed_height_cannot_be_dropped_and_a_void_result_says_so(user, tmp_path):
    (source := tmp_path / "a.csv").write_text(
        "CRS: EPSG:4978\nX,Y,Z\n1,2,3\n4627000,200000,4370000\n"
    )
    user.drop(source)
    user.choose_crs("To", "4326")
    user.sees("The command that does the same")
    user.press("Role of Z: Z")
    user.page.locator(".roles").get_by_text("Other").click()
    user.sees("Now choose the column of the Z")
    source.write_text("CRS: EPSG:4978\nX,Y,Z\n1,2,3\n")
    user.drop(source)
    user.sees("The command that does the same")
    user.press("Transform")
    user.sees("No point could be transformed")


def test_a_grid_is_inspected_masked_and_cropped(user, tmp_path):
    user.press("Look at a grid", "tab")
    user.sees("Drop a grid here")
    user.drop(DEMO)
    user.sees("The grid passes all checks")
    user.wait_for_tiles(4)
    user.page.mouse.click(*user.on_map(13.4, 52.5))
    user.sees("BERLIN")

    user.drop(REGION, on=1)
    user.sees("Remove the polygon")
    user.type("Longitude", 11.1)
    user.sees("EXCLUDED: outside the validity scope")
    user.pick("Format", "NTv2 (.gsb)")
    saved = user.save("Save the grid", tmp_path, "button")
    assert run("gridshift", "mask", DEMO, "masked.gsb", "--polygon", REGION).status == 0
    assert saved.read_bytes() == (tmp_path / "masked.gsb").read_bytes()

    # All drawn corners lie in the middle of a mesh, so that a pixel more or less changes nothing.
    corners = [(12.125, 51.625), (14.375, 51.625), (14.375, 53.125), (12.125, 53.125)]
    user.start_drawing("Draw a polygon")
    for corner in [*corners, corners[0]]:
        user.page.mouse.click(*user.on_map(*corner), delay=60)
        user.page.wait_for_timeout(60)  # the tool ignores a click that follows at once
    user.sees("Or load a polygon")
    user.start_drawing("Draw a box")
    user.page.mouse.move(*user.on_map(11.625, 51.375))
    user.page.mouse.down()
    user.page.mouse.move(*user.on_map(14.625, 52.875), steps=2)
    user.page.mouse.up()
    user.sees("OUTSIDE: beyond the grid")
    saved = user.save("Save the grid", tmp_path, "button")
    polygon = {"type": "Polygon", "coordinates": [[*corners, corners[0]]]}
    (tmp_path / "drawn.geojson").write_text(json.dumps(polygon))
    run("gridshift", "convert", DEMO, "part.gsb", "--extent", 11.625, 51.375, 14.625, 52.875)
    run("gridshift", "mask", "part.gsb", "part.gsb", "--polygon", "drawn.geojson")
    assert saved.read_bytes() == (tmp_path / "part.gsb").read_bytes()

    user.pick("Format", "GEOCON (.gcb)")
    user.press("Save the grid")
    assert len(gridshift.open(user.save("Save with that loss", tmp_path, "button")).subgrids) == 1

    (odd := tmp_path / f"{HTML}.gsb").write_bytes(gsb(subfile("<i>A</i>"), SYSTEM_F="<i>B</i>"))
    user.drop(odd)
    user.sees("<i>B</i>")
    user.type("Longitude", 12)
    user.type("Latitude", 51)
    user.sees("<i>A</i>")
