"""The map of a file's points, over the area that their route covers."""

from __future__ import annotations

from collections.abc import Sequence

from gridshift.app.maps.grid_layers import COVERED_COLOUR, Coverage
from gridshift.app.maps.places import FAILED_COLOUR, POINT_COLOUR, Places
from gridshift.app.maps.tiles import Layer, Outlines, ring_of
from gridshift.app.previewing import UsedRoute
from gridshift.app.widgets import parts
from gridshift.app.widgets.map_view import LegendKey, MapView
from gridshift.errors import counted

_REGION_ZOOM = 5  # at which coasts and borders tell where a small survey lies


class PointsMap:
    """Shows places and routes, and moves only when the places do."""

    def __init__(self) -> None:
        self._map = MapView()
        self._places: Places | None = None
        with self._map.tools:
            self._buttons = [
                parts.small_button("Zoom to the points", lambda: self._fit(17)),
                parts.small_button("Show the region", lambda: self._fit(_REGION_ZOOM)),
            ]
        self.show(None, (), is_whole_file=False)

    def show(
        self, places: Places | None, routes: Sequence[UsedRoute], *, is_whole_file: bool
    ) -> None:
        """Show the places of a file's first points, or a sample of all."""
        layers: list[Layer] = []
        keys = []
        if grid_lists := [grids for route in routes for grids in route.grids]:
            layers.append(Coverage(grid_lists))
            keys.append(LegendKey("area", COVERED_COLOUR, "Covered by the route’s grid"))
        if boxes := [each.route.bounds for each in routes if each.route.bounds and not each.grids]:
            layers.append(Outlines(list(map(ring_of, boxes)), COVERED_COLOUR))
            keys.append(LegendKey("outline", COVERED_COLOUR, "The route’s area"))
        if places:
            layers.append(places)
            lon, lat = places.middle
            near = f"near {abs(lat):.2f}° {'NS'[lat < 0]}, {abs(lon):.2f}° {'EW'[lon < 0]}"
            which = "The whole file" if is_whole_file else "The start of the file"
            text = f"{which}: {counted(places.lon.size, 'point')} shown, {near}"
            marks = [LegendKey("cross", FAILED_COLOUR, "Without a value")] * bool(
                places.failed.any()
            )
            keys[:0] = [LegendKey("dot", POINT_COLOUR, text), *marks]
        self._map.show(layers, keys)
        has_moved = places and not (self._places and self._places.bounds == places.bounds)
        self._places = places
        for button in self._buttons:
            button.visible = places is not None
        if has_moved:
            self._fit(_REGION_ZOOM)

    def _fit(self, most_zoom: int) -> None:
        if self._places:
            self._map.fit(self._places.bounds, most_zoom)
