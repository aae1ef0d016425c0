"""The small pieces of which both tasks are built."""

from __future__ import annotations

from collections.abc import Awaitable, Callable, Sequence
from functools import partial
from pathlib import Path
from urllib.parse import urlencode

from nicegui import ui
from nicegui.events import GenericEventArguments

from gridshift.app.crs_search import CrsKind, CrsOffer
from gridshift.app.notices import Answer, Notice, Wording
from gridshift.app.work import Worker, attempt
from gridshift.app.workspace import UPLOAD_LIMIT, Workspace
from gridshift.limits import MAX_UPLOAD_BYTES

FIELD = "outlined dense hide-bottom-space"
Action = Callable[[], Awaitable[None] | None]
OnAnswer = Callable[[Answer], Awaitable[None]]


def box(classes: str) -> ui.element:
    """Return a plain container with some classes of page.css."""
    return ui.element().classes(classes)


def step(heading: str) -> ui.element:
    """Return a section of a side panel, under its heading."""
    with ui.element("section").classes("step") as section:
        ui.label(heading).classes("heading").props("role=heading aria-level=2")
    return section


def more(heading: str) -> ui.expansion:
    """Return a closed section for what few users need."""
    return ui.expansion(heading).classes("more").props("dense")


def button(text: str, action: Action | None = None, *, is_main: bool = False) -> ui.button:
    """Return a button. The main one of a step is filled."""
    return ui.button(text, on_click=action).props(
        f"no-caps {'unelevated' if is_main else 'outline'}"
    )


def small_button(text: str, action: Action) -> ui.button:
    return ui.button(text, on_click=action).props("no-caps flat dense size=13px")


def result_url(path: Path) -> str:
    """Return the address from which the browser saves a file of the workspace's results."""
    return f"results/{path.parent.name}?{urlencode({'name': path.name})}"


def show_facts(place: ui.element, facts: Sequence[tuple[str, str]]) -> None:
    """Fill a container with names and their texts, in two columns."""
    with place.clear(), box("facts"):
        for name, text in facts:
            ui.label(name)
            ui.label(text)


def show_notices(
    place: ui.element,
    notices: Sequence[Notice],
    on_answer: OnAnswer | None = None,
    add_buttons: Callable[[Notice], None] | None = None,
) -> None:
    """Fill a container with notices, and a button for each of their answers."""
    with place.clear():
        for notice in notices:
            kind = "warning"
            if notice.is_error:
                kind = "question" if notice.answers or notice.missing_grid else "error"
            with box(f"notice {kind}").props("role=alert"):
                if kind == "question":
                    ui.label(notice.question).classes("text-weight-bold")
                ui.label(notice.text)
                with box("line"):
                    if add_buttons:
                        add_buttons(notice)
                    for answer in notice.answers if on_answer else ():
                        button(answer.label, on_answer and partial(on_answer, answer))


class ProgressBar:
    """A bar with a button to cancel, which shows while a worker is busy."""

    def __init__(self, worker: Worker, on_cancel: Action) -> None:
        with box("stack") as self._place:
            self._bar = ui.linear_progress(show_value=False, size="8px").props(
                "rounded instant-feedback"
            )
            with box("line"):
                self._label = ui.label().classes("muted")
                ui.space()
                button("Cancel", on_cancel)
        self._worker, self._doing = worker, ""
        self._timer = ui.timer(0.2, self._update)
        self.hide()

    def show(self, doing: str) -> None:
        """Show the bar, with a word for the work."""
        self._doing, self._timer.active, self._place.visible = doing, True, True
        self._update()

    def hide(self) -> None:
        self._timer.active = self._place.visible = False

    def _update(self) -> None:
        share = self._worker.share_done
        self._bar.props["indeterminate"], self._bar.value = share is None, share or 0
        self._label.text = f"{self._doing}…" if share is None else f"{self._doing}: {share:.0%}"


class FileDrop(ui.element, component="file_drop.js"):
    """A place to drop a file on, or to click for a dialog. It passes on the uploaded copy."""

    def __init__(
        self,
        workspace: Workspace,
        label: str,
        hint: str,
        on_file: Callable[[Path], Awaitable[None]],
    ) -> None:
        super().__init__()
        self._label, self._hint = label, f"{hint} Up\N{NBSP}to\N{NBSP}{UPLOAD_LIMIT}."
        self.show_file(None)
        self.props.update({"limit": MAX_UPLOAD_BYTES, "limit-text": UPLOAD_LIMIT})
        problems = box("stack")

        async def pass_on(event: GenericEventArguments) -> None:
            path, error, _ = attempt(lambda: workspace.main_file_of(event.args))
            show_notices(problems, Wording().notices(error, ()))
            if path:
                await on_file(path)

        self.on("uploaded", pass_on)

    def show_file(self, name: str | None, *, is_reading: bool = False) -> None:
        """Name the file that is open. None shows the invitation again."""
        hint = "Reading…" if is_reading else "Drop another here, or click to choose one."
        self.props.update(label=name or self._label, hint=hint if name else self._hint)


class CrsField(ui.element, component="crs_field.js"):
    """A field in which a CRS is found by words.

    Attributes:
        value: The chosen CRS as the library takes it, or None.
    """

    def __init__(
        self, label: str, on_change: Action | None = None, *, kind: CrsKind = "horizontal"
    ) -> None:
        super().__init__()
        self.props.update(label=label, kind=kind, chosen=None)
        self.value: str | None = None
        self._default: CrsOffer | None = None

        def choose(event: GenericEventArguments) -> Awaitable[None] | None:
            self.value = event.args["value"] if event.args else None
            self.props["chosen"] = event.args or self._default
            return on_change() if on_change else None

        self.on("chosen", choose)

    def show_value(self, value: str) -> None:
        """Show a CRS that was chosen elsewhere."""
        self.value, self.props["chosen"] = value, CrsOffer(value=value, label=value, caption="")

    def show_default(self, name: str, caption: str) -> None:
        """Show what holds as long as the user chooses nothing."""
        self._default = CrsOffer(value="", label=name, caption=caption)
        if self.value is None:
            self.props["chosen"] = self._default

    def reset(self) -> None:
        """Forget the choice and the default."""
        self.value = self._default = self.props["chosen"] = None


def scroll_to(element: ui.element) -> None:
    """Bring an element into view, once the browser has drawn it."""
    scroll = f'getHtmlElement({element.id})?.scrollIntoView({{block: "nearest"}})'
    element.client.run_javascript(f"setTimeout(() => {scroll}, 50)")
