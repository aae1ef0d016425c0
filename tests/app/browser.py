"""Starts `gridshift app`, and drives its page in Debian's Chromium as a user would."""

import contextlib
import re
import shutil
import signal
import subprocess
import sys
from pathlib import Path

CHROMIUM = shutil.which("chromium")
_COMMAND = "import sys; from gridshift.cli import main; sys.exit(main())"
_NOT_LOOPBACK = re.compile(r"^(?!(http|ws)://127\.0\.0\.1:\d+/|data:|blob:)")


@contextlib.contextmanager
def serving_app(*arguments, **keywords):
    """Yield the process of the command, with the page's `address`. Ctrl-C ends it afterwards."""
    command = [sys.executable, "-c", _COMMAND, "app", "--no-browser", *map(str, arguments)]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    with subprocess.Popen(command, **pipes, **keywords) as process:
        try:
            line = process.stdout.readline()
            assert "http://" in line, process.stderr.read()
            process.address = line.split()[-1]
            yield process
        finally:
            process.send_signal(signal.SIGINT)
            try:
                process.errors = process.communicate(timeout=30)[1]
            finally:
                process.kill()


@contextlib.contextmanager
def running_chromium():
    """Yield a browser that can resolve no name, so that not even its own services get out."""
    from playwright.sync_api import sync_playwright

    flags = ["--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1", "--no-proxy-server"]
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=CHROMIUM, args=flags)
        with contextlib.closing(browser):
            yield browser


class User:
    """One tab at a laptop's size.

    `faults` gathers the requests that tried to leave loopback, which are blocked, and all errors
    of scripts. A request that the page's own policy blocks is such an error.
    """

    def __init__(self, browser, address):
        self.page = page = browser.new_page(viewport={"width": 1366, "height": 768})
        self.faults = []
        page.route(_NOT_LOOPBACK, lambda route: (self.faults.append(route.request), route.abort()))
        page.on("websocket", lambda s: _NOT_LOOPBACK.match(s.url) and self.faults.append(s.url))
        page.on("pageerror", self.faults.append)
        page.on("console", lambda line: line.type == "error" and self.faults.append(line.text))
        page.goto(address)
        page.wait_for_function("window.did_handshake")

    def sees(self, text):
        """Wait until a text is on the page, and return its element."""
        (element := self.page.get_by_text(text).filter(visible=True).first).wait_for()
        return element

    def press(self, name, role="button"):
        """Click the first element in a role whose name starts with some words."""
        self.page.get_by_role(role, name=re.compile("^" + re.escape(name))).first.click()

    def field(self, label):
        return self.page.get_by_label(label, exact=True).filter(visible=True).first

    def type(self, label, text):
        self.field(label).fill(str(text))
        self.field(label).press("Tab")

    def pick(self, label, option):
        self.page.locator(".q-select", has_text=label).filter(visible=True).last.click()
        self.press(option, "option")

    def drop(self, *paths, on=0):
        """Give files to one of the places for them that are in view."""
        self.page.locator(".drop:visible input").nth(on).set_input_files(paths)

    def choose_crs(self, label, words):
        """Type words into a CRS's field, and take the first offer with Enter."""
        self.field(label).fill(words)
        self.page.locator(".offers .q-manual-focusable--focused").wait_for()
        self.field(label).press("Enter")
        self.page.locator(".offers").wait_for(state="hidden")

    def save(self, name, folder, role="link"):
        """Press a button that saves a file, and return that file in a folder."""
        with self.page.expect_download() as started:
            self.press(name, role)
        started.value.save_as(path := Path(folder, started.value.suggested_filename))
        return path

    def start_drawing(self, button):
        self.press(button)
        self.page.locator(".leaflet-draw-tooltip").wait_for(state="attached")

    def on_map(self, lon, lat):
        """Return the place on the screen of a place on the map that is in view."""
        script = """(element, place) => {
            const { x, y } = getElement(element).map.latLngToContainerPoint(place);
            const box = element.getBoundingClientRect();
            return [box.left + x, box.top + y];
        }"""
        return self.page.locator(".nicegui-leaflet:visible").evaluate(script, [lat, lon])

    def wait_for_tiles(self, layers):
        """Wait until the map in view has so many layers with the base map, all of them drawn."""
        script = """(count) => {
            const maps = [...document.querySelectorAll(".nicegui-leaflet")];
            const map = maps.find((each) => each.offsetWidth);
            const layers = [...(map?.querySelectorAll(".leaflet-layer") ?? [])];
            return layers.length === count && layers.every((layer) =>
                layer.querySelector("img") &&
                !layer.querySelector("img:not(.leaflet-tile-loaded)"));
        }"""
        self.page.wait_for_function(script, arg=layers)
