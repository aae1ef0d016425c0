"""The steps that set a grid's scope with a polygon, and crop it to a box."""

from __future__ import annotations

import dataclasses
from collections.abc import Awaitable, Callable, Sequence
from pathlib import Path
from typing import Literal

from nicegui import ui
from nicegui.events import GenericEventArguments

from gridshift.app.grid_editing import GridEdits
from gridshift.app.notices import Answer, Notice
from gridshift.app.widgets import parts
from gridshift.app.widgets.map_view import MapView
from gridshift.app.workspace import Workspace

_HOW_TO_DRAW = {
    "Polygon": "Click each corner on the map, and the first again to close. Esc cancels.",
    "Rectangle": "Drag across the map. Esc cancels.",
}
_DECIMALS = 6  # of drawn degrees, which is finer than a click


class EditSteps:
    """Gathers GridEdits from fields and drawings, and passes on each change.

    Attributes:
        edits: Those that were last passed on.
    """

    def __init__(
        self, workspace: Workspace, view: MapView, on_edits: Callable[[GridEdits], Awaitable[None]]
    ) -> None:
        self._workspace, self._view, self._on_edits = workspace, view, on_edits
        self.edits = GridEdits()
        self._hints: dict[str, ui.label] = {}
        with parts.step("Limit the scope"):
            self._build_scope_step()
        with parts.step("Crop"):
            self._build_crop_step()
        self._notices = self._scope_notices  # of the step that was changed last
        view.leaflet.on("draw:created", self._take_drawing, ["layer", "layerType"])
        view.leaflet.on("draw:drawstop", lambda: self._show_hint(None), [])
        self.reset()

    def _build_scope_step(self) -> None:
        with parts.box("line"):
            parts.button("Draw a polygon", lambda: self._start_drawing("Polygon"))
            self._remove_polygon = parts.small_button(
                "Remove the polygon", lambda: self._set_polygon(None)
            )
        self._hints["Polygon"] = ui.label(_HOW_TO_DRAW["Polygon"]).classes("notice question")
        kinds = "GeoJSON, GeoPackage or Shapefile."
        self._drop = parts.FileDrop(self._workspace, "Or load a polygon", kinds, self._set_polygon)
        self._where = ui.input("Only the features where", placeholder="name = 'Germany'")
        self._buffer = ui.number("Margin around the polygon", suffix="m")
        for field in (self._where, self._buffer):
            field.props(parts.FIELD).on("change", self._take_scope_fields)
        self._zeros = ui.checkbox("Mark zero filler as outside the scope").props("dense")
        self._zeros.on_value_change(self._take_scope_fields)
        self._scope_notices = parts.box("stack")

    def _build_crop_step(self) -> None:
        with parts.box("line"):
            parts.button("Draw a box", lambda: self._start_drawing("Rectangle"))
            self._remove_box = parts.small_button(
                "Remove the box", lambda: self._set_extent([None] * 4)
            )
        self._hints["Rectangle"] = ui.label(_HOW_TO_DRAW["Rectangle"]).classes("notice question")
        with parts.box("fields edges"):
            self._edges = [ui.number(name) for name in ("West", "South", "East", "North")]
        for field in self._edges:
            field.props(parts.FIELD).on("change", self._take_edges)
        self._crop_notices = parts.box("stack")

    @property
    def files(self) -> list[Path]:
        """The polygon's file, if one is loaded."""
        return [self.edits.polygon] if isinstance(self.edits.polygon, Path) else []

    def reset(self) -> None:
        """Forget all edits, without passing that on."""
        self.edits = GridEdits()
        self._where.value, self._zeros.value = "", False
        for field in (self._buffer, *self._edges):
            field.value = None
        self._show_hint(None)
        self._show_edits()

    def show_notices(self, notices: Sequence[Notice]) -> None:
        """Show what the library says of the edits, in the step that was changed last."""
        self._scope_notices.clear()
        self._crop_notices.clear()
        parts.show_notices(self._notices, notices, self.answer)

    async def answer(self, answer: Answer) -> None:
        """Take an answer that names the polygon's layer, or that marks the filler."""
        if answer.keyword == "zeros":
            self._zeros.value = True
        elif answer.keyword == "layer":
            await self._change(dataclasses.replace(self.edits, layer=str(answer.value)))

    def _start_drawing(self, shape: Literal["Polygon", "Rectangle"]) -> None:
        self._view.start_drawing(shape)
        self._show_hint(shape)

    def _show_hint(self, shape: str | None) -> None:
        for name, hint in self._hints.items():
            hint.visible = name == shape

    async def _take_drawing(self, event: GenericEventArguments) -> None:
        corners = [
            (round(corner["lng"], _DECIMALS), round(corner["lat"], _DECIMALS))
            for corner in event.args["layer"]["_latlngs"][0]
        ]
        if event.args["layerType"] == "polygon":
            await self._set_polygon(corners)
        else:  # a crop goes out to whole meshes, so fewer decimals do
            lons, lats = zip(*corners, strict=True)
            await self._set_extent(
                [round(v, 4) for v in (min(lons), min(lats), max(lons), max(lats))]
            )

    async def _set_polygon(self, polygon: Path | Sequence[tuple[float, float]] | None) -> None:
        for old in self.files:
            self._workspace.discard(old.parent)
        self._where.value = ""
        await self._change(dataclasses.replace(self.edits, polygon=polygon, where=None, layer=None))

    async def _take_scope_fields(self) -> None:
        where, buffer = (self._where.value or "").strip() or None, self._buffer.value or 0.0
        await self._change(
            dataclasses.replace(
                self.edits, where=where, buffer=buffer, zeros=bool(self._zeros.value)
            )
        )

    async def _set_extent(self, edges: Sequence[float | None]) -> None:
        for field, edge in zip(self._edges, edges, strict=True):
            field.value = edge
        await self._take_edges()

    async def _take_edges(self) -> None:
        known = [field.value for field in self._edges if field.value is not None]
        extent = (known[0], known[1], known[2], known[3]) if len(known) == 4 else None
        await self._change(dataclasses.replace(self.edits, extent=extent))

    async def _change(self, edits: GridEdits) -> None:
        if edits != self.edits:
            is_crop = edits.extent != self.edits.extent
            self._notices = self._crop_notices if is_crop else self._scope_notices
            self.edits = edits
            self._show_edits()
            await self._on_edits(edits)

    def _show_edits(self) -> None:
        self._remove_polygon.visible = self._buffer.visible = self.edits.polygon is not None
        self._remove_box.visible = self.edits.extent is not None
        self._where.visible = bool(self.files)
        self._drop.show_file(self.files[0].name if self.files else None)
