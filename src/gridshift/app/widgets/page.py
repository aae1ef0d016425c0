"""The page: a bar with the two tasks, and one of them under it."""

from __future__ import annotations

from pathlib import Path

from nicegui import background_tasks, ui

from gridshift.app.widgets import parts
from gridshift.app.widgets.grid_task import GridTask
from gridshift.app.widgets.transform_task import TransformTask
from gridshift.app.workspace import Workspace

ICON = (
    '<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 16 16"><rect width="16" height="16" '
    'rx="3" fill="#1c2f45"/><path d="M6 2 4 14M12 2 10 14M2 5h12M2 11h12" stroke="#fff"/></svg>'
)
_TRANSFORM, _GRID = "Transform a file", "Look at a grid"
# Without this, a file that is dropped beside its place replaces the page.
_IGNORE_STRAY_DROPS = """<script>
    for (const type of ["dragover", "drop"]) addEventListener(type, (e) => e.preventDefault());
</script>"""


def build(workspace: Workspace, data: Path | None, grid: Path | None) -> None:
    """Build the page for one tab of the browser, and open any file of points or grid."""
    ui.add_css(Path(__file__).with_name("page.css"))
    ui.add_head_html(_IGNORE_STRAY_DROPS)
    ui.on_exception(lambda error: ui.notify(f"That failed: {error}", type="negative"))
    ui.colors(primary="#1d5fa8")
    with ui.element("header").classes("bar"):
        ui.label("gridshift").classes("name").props("role=heading aria-level=1")
        with ui.tabs().props("no-caps") as tabs:
            ui.tab(_TRANSFORM)
            ui.tab(_GRID)
        tabs.value = _GRID if grid else _TRANSFORM
        ui.label("Your files stay on this computer.").classes("note")
    with parts.box("task").bind_visibility_from(tabs, "value", value=_TRANSFORM):
        transform_task = TransformTask(workspace)
    with parts.box("task").bind_visibility_from(tabs, "value", value=_GRID):
        grid_task = GridTask(workspace)
    ui.context.client.on_delete(transform_task.cancel)
    if data:
        background_tasks.create(transform_task.open(data, str(data)))
    if grid:
        background_tasks.create(grid_task.open(grid))
