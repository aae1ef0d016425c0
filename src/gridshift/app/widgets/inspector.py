"""The panel beside a grid's map: what holds at one place, the header, and the findings."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial

from nicegui import ui

import gridshift
from gridshift.app import grid_facts
from gridshift.app.maps.grid_layers import GridSampler
from gridshift.app.notices import Wording
from gridshift.app.widgets import parts
from gridshift.app.work import Worker, attempt
from gridshift.core.grid import Grid

_MOST_FINDINGS = 50


class Inspector:
    """Shows the facts of a grid as its file has them, and of a place as the edits leave it."""

    def __init__(self) -> None:
        self._sampler: GridSampler | None = None
        self._worker = Worker()
        with parts.step("At a place"):
            with parts.box("fields"):
                self._lon, self._lat = (
                    ui.number("Longitude"),
                    ui.number("Latitude", min=-90, max=90),
                )
            for field in (self._lon, self._lat):
                field.props(parts.FIELD).on("change", self._show_place)
            self._place = parts.box("stack").props("role=status")
        with parts.step("About the file"):
            self._summary = parts.box("stack")
            with parts.more("All fields of the header") as self._header_section:
                self._header = parts.box("stack")
        with parts.step("Findings"):
            self._findings = parts.box("stack")
        self.clear()

    def clear(self) -> None:
        """Show that no grid is open."""
        self._worker.cancel()
        self._sampler, self._header_section.visible = None, False
        self._lon.value = self._lat.value = None
        _say(self._place, "Click the map, or type a place, for the shift there.")
        _say(self._summary, "No grid is open.")
        _say(self._findings, "Each grid is checked for faults.")

    async def use_grid(self, grid: Grid) -> None:
        """Look places up in this grid from now on."""
        self._sampler = GridSampler(grid)
        await self._show_place()

    async def look_up(self, lon: float, lat: float) -> None:
        """Show what holds at a place."""
        self._lon.value, self._lat.value = round((lon + 180) % 360 - 180, 6), round(lat, 6)
        await self._show_place()

    async def examine(
        self,
        worker: Worker,
        grid: Grid | None,
        validate: Callable[[], gridshift.Report],
        wording: Wording,
    ) -> None:
        """Show the facts of a grid, if it could be opened, and then its findings."""
        _say(self._findings, "Checking…")
        if grid:
            if (
                summary := await worker.run(partial(attempt, partial(grid_facts.summary_of, grid)))
            ) is None:
                return
            parts.show_facts(self._summary, summary.value or ())
            parts.show_facts(self._header, header := grid_facts.header_of(grid))
            self._header_section.visible = bool(header)
        if (outcome := await worker.run(partial(attempt, validate))) is None:
            return
        findings = outcome.value.findings if outcome.value else ()
        notices = wording.notices(outcome.error, ()) + [
            wording.notice(f"{found.severity} [{found.code}]: {found}")._replace(
                is_error=found.severity == "error", answers=()
            )
            for found in findings[:_MOST_FINDINGS]
        ]
        parts.show_notices(self._findings, notices)
        with self._findings:
            if not notices:
                ui.label("None. The grid passes all checks.").classes("notice done")
            elif more := findings[_MOST_FINDINGS:]:
                ui.label(f"There are {len(more):,} more, which gridshift validate lists.").classes(
                    "muted"
                )

    async def _show_place(self) -> None:
        lon, lat = self._lon.value, self._lat.value
        if self._sampler is None or lon is None or lat is None:
            return
        if facts := await self._worker.run(partial(grid_facts.facts_at, self._sampler, lon, lat)):
            parts.show_facts(self._place, facts)


def _say(place: ui.element, text: str) -> None:
    with place.clear():
        ui.label(text).classes("muted")
