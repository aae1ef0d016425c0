"""The task "Look at a grid": its map, between the steps that change it and the facts about it."""

from __future__ import annotations

import asyncio
from collections.abc import Mapping
from functools import partial
from pathlib import Path
from typing import cast

from nicegui import ui

import gridshift
from gridshift.app import grid_editing
from gridshift.app.grid_editing import GridEdits
from gridshift.app.notices import Answer, Wording
from gridshift.app.widgets import parts
from gridshift.app.widgets.edit_steps import EditSteps
from gridshift.app.widgets.grid_map import GridMap
from gridshift.app.widgets.inspector import Inspector
from gridshift.app.work import Worker, attempt
from gridshift.app.workspace import Workspace
from gridshift.core.grid import Grid, GridKind
from gridshift.crs.vertical_grids import HeightUnit

_FORMATS = "NTv2, GeoTIFF, GGXF, GEOCON, NADCON or a geoid."


class GridTask:
    """Holds one grid and its edits, and shows the edited grid."""

    def __init__(self, workspace: Workspace) -> None:
        self._workspace, self._source = workspace, Path()
        self._answers: dict[str, str] = {}  # the kind and unit, for a file that states none
        self._opened: Grid | None = None
        self._edited: Grid | None = None  # None while the edits fail
        self._result_folder: Path | None = None
        self._reader, self._validator, self._saver = Worker(), Worker(), Worker()
        side, main, inspector = map(parts.box, ("side narrow", "main", "side inspector"))
        with inspector:
            self._inspector = Inspector()
        with main:
            self._map = GridMap(self._inspector.look_up)
        with side:
            with parts.step("Grid"):
                invitation = "Drop a grid here, or click to choose one"
                self._drop = parts.FileDrop(workspace, invitation, _FORMATS, self.open)
                self._file_notices = parts.box("stack")
            with parts.box("") as self._steps:
                self._edit_steps = EditSteps(workspace, self._map.view, self._apply)
                with parts.step("Save"):
                    self._build_save_step()
        self._steps.visible = False

    def _build_save_step(self) -> None:
        with parts.box("fields").style("grid-template-columns: 3fr 2fr"):
            self._ending = ui.select({}, label="Format", on_change=self._drop_result)
            self._ending.props(parts.FIELD)
            self._save_button = parts.button("Save the grid", self._save, is_main=True)
        self._save_notices = parts.box("stack")
        with parts.more("Datums to record in the file") as self._datums:
            self._from_crs, self._to_crs = parts.CrsField("From"), parts.CrsField("To")
        self._bar = parts.ProgressBar(self._saver, self._drop_result)
        self._result = parts.box("stack")

    async def open(self, source: Path, answers: Mapping[str, str] | None = None) -> None:
        """Start anew with a grid file, and with the kind and unit that the user has given it."""
        if source != self._source:
            self._workspace.discard(self._source.parent)
        self._source, self._answers = source, dict(answers or {})
        self._opened = self._edited = None
        self._steps.visible = False
        self._validator.cancel()
        self._drop_result()
        self._edit_steps.reset()
        self._from_crs.reset()
        self._to_crs.reset()
        self._map.clear()
        self._inspector.clear()
        self._drop.show_file(source.name, is_reading=True)
        kind = cast(GridKind | None, self._answers.get("kind"))
        unit = cast(HeightUnit | None, self._answers.get("unit"))
        opening = partial(gridshift.open, source.absolute(), kind=kind, unit=unit)
        if (outcome := await self._reader.run(partial(attempt, opening))) is None:
            return
        self._drop.show_file(source.name)
        notices = self._wording.notices(outcome.error, outcome.warnings)
        parts.show_notices(self._file_notices, notices, self._open_with_answer)
        if grid := outcome.value:
            self._opened, self._steps.visible = grid, True
            endings, own = grid_editing.endings_for(grid), source.suffix.lower()
            self._ending.set_options(endings, value=own if own in endings else next(iter(endings)))
            self._from_crs.props["kind"] = "vertical" if grid.kind == "vertical" else "horizontal"
            self._to_crs.props["kind"] = "horizontal" if grid.kind == "horizontal" else "vertical"
            self._map.view.fit(grid.bounds)
            await self._apply(GridEdits())
        if source == self._source:
            # This reads every node, so it comes after the map.
            check = partial(gridshift.validate, grid or source.absolute())
            await self._inspector.examine(self._validator, grid, check, self._wording)

    @property
    def _wording(self) -> Wording:
        result = [self._result_folder / "result"] if self._result_folder else []
        return Wording([self._source.absolute(), *result, *self._edit_steps.files])

    async def _open_with_answer(self, answer: Answer) -> None:
        await self.open(self._source, self._answers | {answer.keyword: str(answer.value)})

    async def _apply(self, edits: GridEdits) -> None:
        if (grid := self._opened) is None:
            return
        self._edited, self._save_button.enabled = None, False
        self._drop_result()
        editing = partial(grid_editing.apply_edits, grid, edits)
        if (outcome := await self._reader.run(partial(attempt, editing))) is None:
            return
        self._edit_steps.show_notices(self._wording.notices(outcome.error, outcome.warnings))
        shown = outcome.value or grid_editing.EditedGrid(grid)
        self._edited = shown.grid if outcome.value else None
        self._save_button.enabled = self._edited is not None
        await asyncio.gather(self._map.show(shown), self._inspector.use_grid(shown.grid))

    def _drop_result(self) -> None:
        self._saver.cancel()
        self._bar.hide()
        self._save_notices.clear()
        self._result.clear()
        if self._result_folder:
            self._workspace.discard(self._result_folder)
        self._result_folder = None

    async def _save(self, *, lossy: bool = False) -> None:
        if self._edited is None:
            return
        self._drop_result()
        self._result_folder = self._workspace.new_result_folder()
        name = grid_editing.output_name(
            self._source, self._edit_steps.edits, str(self._ending.value)
        )
        saving = partial(
            grid_editing.save,
            self._edited,
            self._result_folder / name,
            lossy=lossy,
            from_crs=self._from_crs.value,
            to_crs=self._to_crs.value,
        )
        self._bar.show("Writing")
        if (outcome := await self._saver.run(partial(attempt, saving))) is None:
            return
        self._bar.hide()
        notices = self._wording.notices(outcome.error, outcome.warnings)
        parts.show_notices(self._save_notices, notices, self._save_with_answer)
        if any("from_crs" in notice.keywords or "to_crs" in notice.keywords for notice in notices):
            self._datums.open()
        if path := outcome.value:
            with self._result:
                self._result.client.download(parts.result_url(path), path.name)
                ui.label(f"Your browser saves it as {path.name}.").classes("notice done").props(
                    "role=status"
                )
        parts.scroll_to(self._result if path else self._save_notices)

    async def _save_with_answer(self, answer: Answer) -> None:
        if answer.keyword == "lossy":
            await self._save(lossy=True)
        else:
            await self._edit_steps.answer(answer)
