"""The map of a grid: one of its quantities as colours, with its scope and sub-grids."""

from __future__ import annotations

from collections.abc import Awaitable, Callable
from functools import partial

from nicegui import ui
from nicegui.events import GenericEventArguments

from gridshift.app.grid_editing import EditedGrid
from gridshift.app.maps import grid_layers
from gridshift.app.maps.base_map import CoastsAndBorders
from gridshift.app.maps.grid_layers import QUANTITIES, GridSampler, GridValues, quantities_of
from gridshift.app.maps.tiles import Layer, Outlines, ring_of
from gridshift.app.widgets import parts
from gridshift.app.widgets.map_view import LegendKey, MapView
from gridshift.app.work import Worker

_SUBGRID_COLOUR, _POLYGON_COLOUR = "#d1410c", "#111111"


class GridMap:
    """Shows an edited grid, and passes on the longitude and latitude of each click.

    Attributes:
        view: The map itself, to move or to draw on.
    """

    def __init__(self, on_click: Callable[[float, float], Awaitable[None]]) -> None:
        self.view, self._worker = MapView(can_draw=True), Worker()
        self._shown: EditedGrid | None = None
        with self.view.tools:
            self._quantity = ui.select({}, label="Colours").props(parts.FIELD).classes("quantity")
        self._quantity.on("update:model-value", self._draw)

        async def pass_on(event: GenericEventArguments) -> None:
            await on_click(event.args["latlng"]["lng"], event.args["latlng"]["lat"])

        self.view.leaflet.on("map-click", pass_on, ["latlng"])
        self.clear()

    def clear(self) -> None:
        """Show the base map alone."""
        self._worker.cancel()
        self._shown, self._quantity.visible = None, False
        self.view.show((), ())

    async def show(self, edited: EditedGrid) -> None:
        """Show a grid, in the quantity that is chosen if it has that."""
        self._shown, keys = edited, quantities_of(edited.grid)
        chosen = self._quantity.value if self._quantity.value in keys else keys[0]
        self._quantity.set_options({key: QUANTITIES[key] for key in keys}, value=chosen)
        self._quantity.visible = len(keys) > 1
        await self._draw()

    async def _draw(self) -> None:
        if self._shown and (
            made := await self._worker.run(
                partial(_layers_of, self._shown, str(self._quantity.value))
            )
        ):
            self.view.show(*made)


def _layers_of(edited: EditedGrid, quantity: str) -> tuple[list[Layer], list[LegendKey]]:
    grid = edited.grid
    values = GridValues(GridSampler(grid), quantity)
    places = 2 if values.high - values.low > 0.2 else 3
    low, high = f"≤ {values.low:z.{places}f} m", f"≥ {values.high:z.{places}f} m"
    layers: list[Layer] = [
        values,
        CoastsAndBorders(),
        Outlines([ring_of(sub.bounds) for sub in grid.subgrids], _SUBGRID_COLOUR),
    ]
    keys = [
        LegendKey(
            "scale", ", ".join(grid_layers.SCALE_COLOURS), high, f"{QUANTITIES[quantity]}: {low}"
        ),
        LegendKey("outline", _SUBGRID_COLOUR, "Sub-grid"),
        LegendKey("stripes", grid_layers.EXCLUDED_COLOUR, "Outside the scope"),
        LegendKey("stripes", grid_layers.FILLER_COLOUR, "Zero filler"),
    ]
    if edited.rings:
        layers.append(Outlines(edited.rings, _POLYGON_COLOUR))
        keys.append(LegendKey("outline", _POLYGON_COLOUR, "Polygon"))
    return layers, keys
