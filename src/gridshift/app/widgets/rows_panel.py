"""The panel under the map: a table's first rows with each column's role, and the first results."""

from __future__ import annotations

from collections.abc import Awaitable, Callable, Collection, Sequence
from functools import partial

from nicegui import ui

from gridshift.app.choices import columns_setting, with_role
from gridshift.app.previewing import SHOWN_ROWS, FileView, first_results
from gridshift.app.widgets import parts

_ROWS, _RESULTS = "First rows", "First results"
_MOST_COLUMNS, _MOST_CHARACTERS = 200, 60


class RowsPanel:
    """Shows a FileView's rows, and passes on the `columns` that the user clicks together.

    `on_unfinished` is called when a click leaves a needed coordinate without a column.

    Attributes:
        notices: The place for doubts about the rows.
    """

    def __init__(
        self, on_columns: Callable[[str], Awaitable[None]], on_unfinished: Callable[[], None]
    ) -> None:
        self._on_columns, self._on_unfinished, self._view = on_columns, on_unfinished, FileView()
        self._unfinished_roles: dict[int, int] | None = None  # while one has no column
        with parts.box("sheet"):
            with parts.box("line"):
                self._tabs = ui.tabs().props("no-caps dense active-color=primary")
                with self._tabs:
                    self._rows_tab = ui.tab(_ROWS)
                    ui.tab(_RESULTS)
                ui.space()
                self._hint = ui.label().classes("muted")
            self.notices = parts.box("stack")
            self._rows = parts.box("rows").props("tabindex=0 role=region aria-label=Rows")
        self._tabs.on_value_change(self._draw).value = _ROWS

    def show(self, view: FileView) -> None:
        """Show the rows of another view."""
        self._view, self._unfinished_roles = view, None
        if view.table is None or view.preview is None:
            self._tabs.value = _RESULTS if view.preview else _ROWS
        self._rows_tab.enabled = bool(view.table) or not view.preview
        self._draw()

    def _draw(self) -> None:
        view, self._hint.text = self._view, ""
        self._hint.classes(replace="muted" if self._unfinished_roles is None else "urgent")
        with self._rows.clear():
            if self._tabs.value == _ROWS and view.table:
                self._draw_first_rows(view.table.names, view.first_rows())
            elif self._tabs.value == _RESULTS and view.preview:
                headings, rows = first_results(view.preview)
                _table([partial(ui.label, heading) for heading in headings], rows, ())
            elif self._tabs.value == _ROWS:
                ui.label("The first rows of a table appear here.").classes("muted")
            else:
                ui.label("The first results appear here once all is chosen.").classes("muted")

    def _draw_first_rows(self, names: Sequence[str], rows: Sequence[Sequence[str]]) -> None:
        view, roles = self._view, self._view.role_names()
        has_crs = view.source_crs.crs is not None
        self._hint.text = (
            "Click a role to change it." if has_crs else "Choose “From” to see the roles."
        )
        if self._unfinished_roles is not None:
            roles = {column: view.axes[axis] for axis, column in self._unfinished_roles.items()}
            lacking = (
                view.axes[axis] for axis in sorted(view.needed_axes - {*self._unfinished_roles})
            )
            self._hint.text = f"Now choose the column of the {' and the '.join(lacking)}."

        def heading(column: int) -> None:
            name, role = (
                "".join(names[column : column + 1]) or f"Column {column + 1}",
                roles.get(column),
            )
            ui.label(name[:_MOST_CHARACTERS])
            chooser = parts.button((role or "other").capitalize(), is_main=role is not None)
            chooser.props("dense size=12px padding='0 2px 0 8px' icon-right=arrow_drop_down")
            chooser.props.update({"aria-label": f"Role of {name}: {role or 'other'}"})
            chooser.enabled = has_crs
            if role is None:
                chooser.props["color"] = "blue-grey-7"
            with chooser, ui.menu().classes("roles"):
                for axis, text in (*enumerate(view.axes), (None, "other")):
                    ui.menu_item(text.capitalize(), partial(self._give_role, axis, column))
                ui.menu_item("Geometry as WKT", partial(self._on_columns, str(column + 1)))

        width = min(max(map(len, (names, *rows))), _MOST_COLUMNS)
        _table([partial(heading, column) for column in range(width)], rows, roles)

    async def _give_role(self, axis: int | None, column: int) -> None:
        roles = self._view.roles if self._unfinished_roles is None else self._unfinished_roles
        roles = with_role(roles, axis, column)
        # Without a height among the columns, the library would find one by its name again.
        if roles.keys() >= self._view.needed_axes and (setting := columns_setting(roles)):
            await self._on_columns(setting)
        else:
            self._unfinished_roles = roles
            self._on_unfinished()
            self._draw()


def _table(
    headings: Sequence[Callable[[], object]], rows: Sequence[Sequence[str]], used: Collection[int]
) -> None:
    with ui.element("table"):
        with ui.element("tr"):
            for build_heading in headings:
                with ui.element("th"):
                    build_heading()
        for row in rows[:SHOWN_ROWS]:
            with ui.element("tr"):
                for column, cell in enumerate(row[: len(headings)]):
                    with ui.element("td").classes("used" if column in used else ""):
                        ui.label(cell[:_MOST_CHARACTERS] + "…" * (len(cell) > _MOST_CHARACTERS))
