"""A map that zooms, with a legend under it."""

from __future__ import annotations

import secrets
import weakref
from collections.abc import Sequence
from typing import Literal, NamedTuple

from nicegui import background_tasks, ui
from nicegui.elements.leaflet.leaflet_layer import Layer as LeafletLayer

from gridshift.app.guard import STREET_TILE_SERVER
from gridshift.app.maps.base_map import BaseMap
from gridshift.app.maps.tiles import MOST_ZOOM, Layer
from gridshift.app.widgets import parts
from gridshift.core.lattice import Bounds

# The layers that some map shows, by the key in their tiles' addresses.
LAYERS: weakref.WeakValueDictionary[str, Layer] = weakref.WeakValueDictionary()
LAYERS["base"] = _BASE_MAP = BaseMap()

_STREET_CREDIT = (
    '© <a href="https://www.openstreetmap.org/copyright">OpenStreetMap</a> contributors'
)
_MOST_LATITUDE = 85  # of Web Mercator


class LegendKey(NamedTuple):
    """One entry of a legend. Its shape is a class in page.css."""

    shape: Literal["dot", "cross", "area", "outline", "stripes", "scale"]
    colour: str  # for a scale, several between commas
    text: str
    text_before: str = ""


class MapView:
    """Layers over the base map, all of whose tiles come from our own server.

    Attributes:
        leaflet: The map's element, for its events.
        tools: The row under the map, for buttons.
    """

    def __init__(self, *, can_draw: bool = False) -> None:
        options = {
            "maxZoom": MOST_ZOOM,
            "minZoom": 1,
            "worldCopyJump": True,
            "fadeAnimation": False,
        }
        self.leaflet = ui.leaflet(
            (25, 10), 2, options=options, draw_control=can_draw, hide_drawn_items=True
        )
        self.leaflet.clear_layers()  # NiceGUI starts each map with tiles from outside
        self.leaflet.props["aria-label"] = "Map"
        self._add_tiles("tiles/base/{z}/{x}/{y}", zIndex=1, attribution="Coasts: GSHHG")
        self.leaflet.generic_layer(name="control.scale", args=[{"imperial": False}])
        self._legend = parts.box("legend")
        with parts.box("legend") as self.tools:
            ui.switch(
                f"Street map: tells {STREET_TILE_SERVER} the area in view and your IP address",
                on_change=lambda event: self._show_streets(bool(event.value)),
            ).props("dense size=sm").classes("muted")
            ui.space()
        self._shown: dict[Layer, LeafletLayer] = {}
        self._streets: LeafletLayer | None = None
        self.show((), ())

    def show(self, layers: Sequence[Layer], keys: Sequence[LegendKey]) -> None:
        """Replace the layers, of which the last is on top, and the legend."""
        for old in self._shown.values():
            self.leaflet.remove_layer(old)
        self._shown = {}
        for level, layer in enumerate(layers, 3):
            LAYERS[key := secrets.token_hex(8)] = layer
            self._shown[layer] = self._add_tiles(f"tiles/{key}/{{z}}/{{x}}/{{y}}", zIndex=level)
        with self._legend.clear():
            for shape, colour, text, text_before in keys:
                with parts.box("key"):
                    if text_before:
                        ui.label(text_before)
                    parts.box(f"swatch {shape}").style(f"--colour: {colour}")
                    ui.label(text)
        self.leaflet.run_map_method("invalidateSize", {"pan": False})  # the legend may wrap

    def fit(self, bounds: Bounds, most_zoom: int = MOST_ZOOM - 1) -> None:
        """Bring an area into view, as soon as the map is ready."""
        west, south, east, north = bounds
        corners = [[max(south, -_MOST_LATITUDE), west], [min(north, _MOST_LATITUDE), east]]
        options = {"maxZoom": most_zoom, "padding": [16, 16], "animate": False}

        async def fit_when_ready() -> None:
            await self.leaflet.initialized()
            self.leaflet.run_map_method("invalidateSize")
            self.leaflet.run_map_method("fitBounds", corners, options)

        background_tasks.create(fit_when_ready())

    def start_drawing(self, shape: Literal["Polygon", "Rectangle"] | None) -> None:
        """Let the user draw a shape, which ends in the event "draw:created". None stops that."""
        script = f"const view = getElement({self.leaflet.id}); view.tool?.disable();"
        if shape:
            options = '{showArea: false, shapeOptions: {color: "#111"}}'
            script += f"view.tool = new L.Draw.{shape}(view.map, {options}); view.tool.enable();"
        self.leaflet.client.run_javascript(script)

    def _add_tiles(self, url: str, **options: object) -> LeafletLayer:
        return self.leaflet.tile_layer(url_template=url, options={"maxZoom": MOST_ZOOM, **options})

    def _show_streets(self, is_wanted: bool) -> None:
        if self._streets:
            self.leaflet.remove_layer(self._streets)
        self._streets = None
        if is_wanted:
            url = f"https://{STREET_TILE_SERVER}/{{z}}/{{x}}/{{y}}.png"
            self._streets = self._add_tiles(url, zIndex=2, attribution=_STREET_CREDIT)
