"""The step that shows the routes which the points take, and offers the others."""

from __future__ import annotations

from collections.abc import Awaitable, Callable, Sequence
from pathlib import Path

from nicegui import ui
from nicegui.events import GenericEventArguments

from gridshift.app.previewing import FileView, UsedRoute
from gridshift.app.widgets import parts
from gridshift.operations.search.route import Route

_BEST = "The best for each point"


class RouteStep:
    """Shows a FileView's routes, and passes on the name of the one that the user picks."""

    def __init__(self, on_route: Callable[[str | None], Awaitable[None]]) -> None:
        def pick(_: GenericEventArguments) -> Awaitable[None]:
            return on_route(self._picker.value or None)

        self._used = parts.box("stack")
        self._picker = ui.select({"": _BEST}, value="", label="Route").props(parts.FIELD)
        self._picker.on("update:model-value", pick)  # unlike `on_change`, only for the user's own
        self.show(FileView(), None)

    def show(self, view: FileView, chosen: object) -> None:
        """Show the routes of a view, with the name of any that is chosen."""
        options = {"": _BEST} | {route.name: _describe(route) for route in view.offered_routes}
        options.setdefault(name := str(chosen or ""), name)
        self._picker.set_options(options, value=name)
        needs_none = bool(view.preview and not view.has_routes)
        self._picker.visible = len(options) > 1 and not needs_none
        self.show_used(view.used_routes)
        with self._used:
            if needs_none:
                ui.label("None is needed, as the datum stays the same.")
            elif view.preview and not view.used_routes:
                ui.label("No route serves the first points.")
            elif not (view.preview or self._picker.visible):
                ui.label("It appears once the steps above are settled.").classes("muted")

    def show_used(self, used: Sequence[UsedRoute]) -> None:
        """Show the routes that points have taken, each with its accuracy and grids."""
        with self._used.clear():
            for route, points, _ in used:
                grids = ", ".join(Path((*grid.paths, grid.name)[0]).name for grid in route.grids)
                facts = [_accuracy_of(route).capitalize(), grids or "no grid"]
                facts += [f"{points:,} of the points"] * (len(used) > 1)
                with parts.box(""):
                    ui.label(route.name).classes("text-weight-bold")
                    ui.label(" · ".join(facts))


def _describe(route: Route) -> str:
    remarks = [_accuracy_of(route), *["grid not installed"] * (not route.installed)]
    remarks += [f"needs {route.obstacle}"] * bool(route.obstacle)
    area = route.area.rstrip(".")
    return f"{route.name}: {', '.join(remarks)} · {area[:60]}{'…' * (len(area) > 60)}"


def _accuracy_of(route: Route) -> str:
    return "of unknown accuracy" if route.accuracy is None else f"good to {route.accuracy:g} m"
