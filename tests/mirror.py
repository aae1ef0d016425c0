"""A stand-in on loopback for the server of PROJ's grids, which can be made to misbehave."""

import contextlib
import hashlib
import http.server
import json
import threading

import gridshift

SPAIN = "es_ign_SPED2ETV2.tif"


class Mirror(http.server.ThreadingHTTPServer):
    """`faults` maps a file's name to a function that answers in place of the server."""

    def __init__(self, user_folder):
        super().__init__(("127.0.0.1", 0), _Handler)
        self.url, self.user_folder = f"http://127.0.0.1:{self.server_port}", user_folder
        self.files, self.features, self.faults, self.requests = {}, [], {}, []

    def publish(self, name, content, box=(-180, -90, 180, 90)):
        west, south, east, north = box
        ring = [[west, south], [east, south], [east, north], [west, north], [west, south]]
        properties = {
            "name": name,
            "url": "http://127.0.0.1:9/not-to-be-followed",
            "file_size": len(content),
            "sha256sum": hashlib.sha256(content).hexdigest(),
        }
        geometry = {"type": "Polygon", "coordinates": [ring]}
        self.features.append({"properties": properties, "geometry": geometry})
        self.files[name] = content
        self.files["files.geojson"] = json.dumps({"features": self.features}).encode()

    @property
    def fetched(self):
        return [name for name in self.requests if name != "files.geojson"]

    @property
    def kept(self):
        """All that is in the user folder, hidden files too."""
        return sorted(path.name for path in self.user_folder.rglob("*"))

    def handle_error(self, *_):
        """A client may hang up at any time."""


class _Handler(http.server.BaseHTTPRequestHandler):
    def do_GET(self):
        name = self.path.lstrip("/")
        self.server.requests.append(name)
        if name in self.server.faults:
            self.server.faults[name](self, self.server.files.get(name))
        elif name in self.server.files:
            self.answer(self.server.files[name])
        else:
            self.send_error(404)

    def answer(self, content, length=None):
        self.send_response(200)
        self.send_header("Content-Length", length or len(content))
        self.end_headers()
        self.wfile.write(content)

    def log_message(self, *_):
        pass


@contextlib.contextmanager
def serving(user_folder):
    with Mirror(user_folder) as server:
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        try:
            yield server
        finally:
            server.shutdown()


def made_up_grid(folder, box, crss, seconds=(-4, -4)):
    """The bytes of a GeoTIFF grid with one shift east and north all over a box."""
    ends = dict(zip(("from_crs", "to_crs"), crss, strict=True))
    grid = gridshift.Grid.from_arrays(box[::2], box[1::2], *seconds, unit="seconds", **ends)
    gridshift.save(grid, path := folder / "made-up.tif")
    return path.read_bytes()


def made_up_spain(folder):
    return made_up_grid(folder, (-10, 35, 4.5, 44.5), (4230, 4258))
