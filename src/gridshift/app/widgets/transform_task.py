"""The task "Transform a file": four steps beside a map and the first rows."""

from __future__ import annotations

import dataclasses
from collections.abc import Sequence
from functools import partial
from pathlib import Path

from nicegui import ui

from gridshift.app import previewing, transforming
from gridshift.app.choices import Choices
from gridshift.app.notices import Answer, Notice, Setting
from gridshift.app.previewing import FileView
from gridshift.app.widgets import parts
from gridshift.app.widgets.option_fields import OptionFields
from gridshift.app.widgets.points_map import PointsMap
from gridshift.app.widgets.route_step import RouteStep
from gridshift.app.widgets.rows_panel import RowsPanel
from gridshift.app.work import Worker, attempt
from gridshift.app.workspace import Workspace
from gridshift.io.fetching import server_name
from gridshift.operations.search.missing_grids import MissingGridError

_FILE_KINDS = "A table, workbook, vector file, zipped Shapefile, point cloud or DEM."
# The step beside which a notice stands, by the first of these keywords that it names.
_STEP_OF_KEYWORD = {
    "on_error": "run",
    **dict.fromkeys(("route", "accept_accuracy", "epoch"), "route"),
    **dict.fromkeys(("columns", "layout", "angles", "decimal", "delimiter", "order"), "rows"),
    **dict.fromkeys(("from_crs", "to_crs", "trust_crs"), "crs"),
    **dict.fromkeys(("sheet", "encoding"), "file"),
}


class TransformTask:
    """Holds one file's Choices, and shows what the library makes of them."""

    def __init__(self, workspace: Workspace) -> None:
        self._workspace = workspace
        self._choices: Choices | None = None
        self._view = FileView()
        self._previewer, self._runner = Worker(), Worker()
        self._result_folder: Path | None = None
        self._notices: dict[str, ui.element] = {}
        with parts.box("side"):
            with parts.step("1. File"):
                invitation = "Drop a file here, or click to choose one"
                self._drop = parts.FileDrop(workspace, invitation, _FILE_KINDS, self._open_upload)
                self._notices["file"] = parts.box("stack")
            with parts.step("2. Coordinate systems"):
                self._build_crs_fields()
            with parts.step("3. Route"):
                self._routes = RouteStep(partial(self._choose, "route"))
                self._notices["route"] = parts.box("stack")
                self._download_bar = parts.ProgressBar(self._runner, self.cancel)
            with parts.step("4. Result"):
                self._build_run_step()
        with parts.box("main"):
            self._map = PointsMap()
            self._rows = RowsPanel(
                partial(self._choose, "columns"), partial(self._hold, "Choose the columns first.")
            )
            self._notices["rows"] = self._rows.notices
        self._show_run_state()

    def _build_crs_fields(self) -> None:
        self._crs_fields: dict[str, parts.CrsField] = {}

        def add_field(keyword: str, label: str) -> None:
            self._crs_fields[keyword] = parts.CrsField(
                label,
                lambda: self._choose(keyword, self._crs_fields[keyword].value),
                kind="heights" if keyword.endswith("heights") else "horizontal",
            )

        add_field("from_crs", "From")
        add_field("to_crs", "To")
        with parts.more("Change the heights too"):
            add_field("from_heights", "Heights in the file")
            add_field("to_heights", "Heights in the result")
        self._notices["crs"] = parts.box("stack")

    def _build_run_step(self) -> None:
        self._options = OptionFields(self._choose)
        self._notices["run"] = parts.box("stack")
        with parts.box("line") as self._run_line:
            self._run_button = parts.button("Transform", self._run, is_main=True)
            self._what_is_lacking = ui.label().classes("muted")
        self._run_bar = parts.ProgressBar(self._runner, self.cancel)
        self._result = parts.box("stack")
        with parts.box("stack") as self._command_box:
            with parts.box("line"):
                ui.label("The command that does the same").classes("muted")
                ui.space()
                parts.small_button("Copy", lambda: ui.clipboard.write(self._command.text))
            self._command = ui.label().classes("command")

    async def open(self, source: Path, shown_path: str) -> None:
        """Start anew with a file. Of an earlier one, only the output's CRS is kept."""
        if self._choices:
            self._workspace.discard(self._choices.source.parent)
            self._crs_fields["from_crs"].reset()
            self._crs_fields["from_heights"].reset()
        kept = {key: field.value for key, field in self._crs_fields.items() if field.value}
        self._choices = Choices(source, shown_path, kept)
        self._drop.show_file(source.name)
        self._show_view(FileView())
        await self._preview()

    def cancel(self) -> None:
        """Stop any run or download, and drop the result."""
        self._runner.cancel()
        self._run_bar.hide()
        self._download_bar.hide()
        self._result.clear()
        if self._result_folder:
            self._workspace.discard(self._result_folder)
        self._result_folder = None
        self._show_run_state()

    async def _open_upload(self, path: Path) -> None:
        await self.open(path, path.name)

    async def _choose(self, keyword: str, value: Setting | None) -> None:
        if self._choices:
            self._choices = self._choices.with_setting(keyword, value)
            await self._preview()

    async def _answer(self, answer: Answer) -> None:
        if field := self._crs_fields.get(answer.keyword):
            field.show_value(str(answer.value))
        await self._choose(answer.keyword, answer.value)

    def _hold(self, why: str) -> None:
        """Allow no run until the next view is shown."""
        self._view = dataclasses.replace(self._view, preview=None)
        self.cancel()
        self._what_is_lacking.text = why

    async def _preview(self) -> None:
        assert self._choices
        self._hold("Checking…")
        if (view := await self._previewer.run(partial(previewing.look_at, self._choices))) is None:
            return
        if own := view.own_crs:
            caption = "Assumed, as the file states none" if own.is_assumed else "The file’s own"
            self._crs_fields["from_crs"].show_default(own.name, caption)
            self._choices = dataclasses.replace(self._choices, own_crs=own.horizontal)
            if "from_crs" in self._choices.keywords:  # heights were waiting for the file's CRS
                await self._preview()
                return
        self._show_view(view)

    def _show_view(self, view: FileView) -> None:
        self._view, settings = view, self._choices.settings if self._choices else {}
        self._map.show(view.places, view.used_routes, is_whole_file=False)
        self._rows.show(view)
        self._routes.show(view, settings.get("route"))
        self._options.show(settings, view)
        has_both_crss = view.source_crs.crs is not None and "to_crs" in settings
        self._show_notices(view.notices, "run" if has_both_crss else "file")
        self._show_run_state()

    def _show_notices(self, notices: Sequence[Notice], default_step: str) -> None:
        def step_of(notice: Notice) -> str:
            steps = (step for key, step in _STEP_OF_KEYWORD.items() if key in notice.keywords)
            return next(steps, default_step)

        for step, place in self._notices.items():
            own = [notice for notice in notices if step_of(notice) == step]
            parts.show_notices(place, own, self._answer, self._add_download_button)
            if any(notice.is_error for notice in own):
                parts.scroll_to(place)

    def _show_run_state(self) -> None:
        choices, is_ready = self._choices, self._view.preview is not None
        self._run_button.enabled = self._command_box.visible = is_ready
        self._run_line.visible = self._result_folder is None
        if choices and is_ready:
            self._command.text, lacking = choices.command(), ""
        elif choices is None:
            lacking = "Choose a file first."
        elif any(notice.is_error for notice in self._view.notices):
            is_in_rows = any(self._notices["rows"])
            lacking = f"First see the message {'under the map' if is_in_rows else 'above'}."
        elif self._view.source_crs.crs:
            lacking = "Choose “To” first."
        else:
            lacking = "Choose “From” first."
        self._what_is_lacking.text = lacking

    def _add_download_button(self, notice: Notice) -> None:
        if notice.missing_grid:
            text = f"Download from {server_name().partition('//')[2]}"
            parts.button(text, partial(self._download, notice.missing_grid), is_main=True)

    async def _download(self, error: MissingGridError) -> None:
        if self._runner.is_busy:
            return
        self._download_bar.show("Downloading")
        if outcome := await self._runner.run(
            lambda: attempt(partial(transforming.download, error))
        ):
            self._download_bar.hide()
            if outcome.error is None:
                await self._preview()
                return
            # The first notice stays, as its other ways out still hold.
            wording = self._view.wording(*[self._choices.source] if self._choices else [])
            notices = [wording.notice(each) for each in dict.fromkeys([error, outcome.error])]
            parts.show_notices(
                self._notices["route"], notices, self._answer, self._add_download_button
            )

    async def _run(self) -> None:
        if not (choices := self._choices) or self._runner.is_busy:
            return
        self._result_folder = folder = self._workspace.new_result_folder()
        self._show_run_state()
        self._run_bar.show("Transforming")
        outcome = await self._runner.run(
            lambda: attempt(partial(transforming.transform, choices, folder))
        )
        if outcome is None:
            return
        self._run_bar.hide()
        wording = self._view.wording(choices.source, folder / choices.output_name)
        notices = wording.notices(outcome.error, outcome.warnings)
        known = [notice for notice in self._view.notices if notice not in notices]
        self._show_notices([*known, *notices], "run")
        if (run := outcome.value) is None:
            self.cancel()
            return
        self._map.show(run.places, run.used_routes, is_whole_file=True)
        self._routes.show_used(run.used_routes)
        with self._result:
            summary = run.summary
            with parts.box(f"notice {'warning' if summary.failed else 'done'}").props(
                "role=status"
            ):
                is_void = 0 < summary.failed == summary.total
                heading = "No point could be transformed." if is_void else "The result is ready."
                ui.label(heading).classes("text-weight-bold")
                ui.label(wording.notice(f"{summary}.").text)
            with parts.box("line"):
                for text, path in (
                    ("Save the result", run.result),
                    ("Save the report", run.report),
                ):
                    link = parts.button(text, is_main=path == run.result)
                    link.props.update(href=parts.result_url(path), download=path.name)
            ui.label(f"Your browser saves it as {run.result.name}.").classes("muted")
        parts.scroll_to(self._result)
