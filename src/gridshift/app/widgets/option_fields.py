"""The options of a run that few users need, and the answers that the user has given."""

from __future__ import annotations

from collections.abc import Awaitable, Callable, Mapping
from functools import partial

from nicegui import ui

from gridshift.app.notices import Setting
from gridshift.app.previewing import FileView
from gridshift.app.widgets import parts

_ON_ERROR = {
    "": "As is usual for the file type",
    "keep": "Keep them unchanged",
    "drop": "Leave them out",
    "fail": "Stop at the first",
}
_DECIMALS: dict[str | int, str] = {"": "Usual"} | {n: str(n) for n in range(13)}
_TYPED = {
    "epoch": ("Epoch", "2025.5"),
    "encoding": ("Encoding", "cp1251"),
    "delimiter": ("Delimiter", "tab"),
}
_SHOWN_ELSEWHERE = ("from_crs", "to_crs", "from_heights", "to_heights", "route")


class OptionFields:
    """Shows settings, and passes on each keyword that the user changes, with its value or None."""

    def __init__(self, on_setting: Callable[[str, Setting | None], Awaitable[None]]) -> None:
        self._on_setting = on_setting
        self._settings: Mapping[str, Setting] = {}
        self._answers = parts.box("line")
        with parts.more("Options") as self._section:
            self._append = ui.checkbox("Keep the coordinates, and add the results as new columns")
            self._append.props("dense")
            with parts.box("fields").style("grid-template-columns: 2fr 1fr"):
                self._on_error = ui.select(_ON_ERROR, value="", label="Points without a value")
                self._decimals = ui.select(_DECIMALS, value="", label="Decimals")
            with parts.box("fields"):
                self._typed = {
                    key: ui.input(label, placeholder=f"as {example}", value="")
                    for key, (label, example) in _TYPED.items()
                }
        self._fields = {
            "append": self._append,
            "on_error": self._on_error,
            "decimals": self._decimals,
        }
        for keyword, field in self._fields.items():
            field.on_value_change(partial(self._pass_on, keyword))
        for keyword, text in self._typed.items():
            text.on("change", partial(self._pass_on, keyword))
        for each in (self._on_error, self._decimals, *self._typed.values()):
            each.props(parts.FIELD)

    def show(self, settings: Mapping[str, Setting], view: FileView) -> None:
        """Show some settings. Those without a field become buttons that take them back."""
        self._settings = settings
        self._append.value, self._append.visible = "append" in settings, view.table is not None
        on_error = settings.get("on_error", "")
        self._on_error.value = on_error if on_error in _ON_ERROR else ""
        self._decimals.value = settings.get("decimals", "")
        for keyword, text in self._typed.items():
            text.value = str(settings.get(keyword, ""))
        if any(
            keyword in self._typed
            for notice in view.notices
            if notice.is_error and not notice.answers
            for keyword in notice.keywords
        ):
            self._section.open()
        with self._answers.clear():
            for keyword, value in settings.items():
                answer = view.wording().answer(
                    keyword, f"{value:g}" if isinstance(value, float) else str(value)
                )
                if answer and keyword not in _SHOWN_ELSEWHERE:
                    undo = parts.small_button(
                        answer.label, partial(self._on_setting, keyword, None)
                    )
                    undo.props("icon-right=close").classes("answer")
                    undo.props["aria-label"] = f"Take back: {answer.label}"

    async def _pass_on(self, keyword: str) -> None:
        value = (self._typed.get(keyword) or self._fields[keyword]).value
        setting = None if value is False or value == "" else value
        if setting != self._settings.get(keyword):
            await self._on_setting(keyword, setting)
