"""What the user has chosen for one file, as the library's keywords and as a command."""

from __future__ import annotations

import dataclasses
import os
import re
import shlex
import sys
from collections.abc import Mapping
from pathlib import Path
from typing import cast

from gridshift.app.notices import Setting
from gridshift.data.file_types import TEXT, file_type_by_name, file_type_of
from gridshift.data.options import TransformKeywords

# An answer holds only for the state of things that raised the doubt.
_FOR_THE_CRSS = ("route", "accept_accuracy", "trust_crs")
_VOIDED_BY = {
    "from_crs": _FOR_THE_CRSS,
    "to_crs": _FOR_THE_CRSS,
    "from_heights": _FOR_THE_CRSS,
    "to_heights": _FOR_THE_CRSS,
    "route": ("accept_accuracy",),
    "layout": ("columns",),
    "columns": ("layout",),
    "sheet": ("columns", "layout"),
    "delimiter": ("columns", "layout"),
}


@dataclasses.dataclass(frozen=True)
class Choices:
    """A file and the settings for it.

    Attributes:
        source: The file to read.
        shown_path: What the command calls it. Of an upload only the name is known.
        settings: Keywords of `transform_file`. Beside them, "from_heights" and "to_heights" are a
            vertical CRS or "ellipsoidal", to add to each CRS.
        own_crs: The code or the WKT of the file's own horizontal CRS, if it states one.
    """

    source: Path
    shown_path: str
    settings: Mapping[str, Setting] = dataclasses.field(default_factory=dict)
    own_crs: str | None = None

    def with_setting(self, keyword: str, value: Setting | None) -> Choices:
        """Return the choices with one setting changed, or removed if the value is None."""
        void = keyword, *_VOIDED_BY.get(keyword, ())
        kept = {key: old for key, old in self.settings.items() if key not in void}
        return dataclasses.replace(
            self, settings=kept if value is None else kept | {keyword: value}
        )

    @property
    def keywords(self) -> TransformKeywords:
        """The settings as `transform_file` takes them."""
        settings, crss = dict(self.settings), {}
        for end, own in (("from", self.own_crs), ("to", None)):
            crs, heights = settings.pop(f"{end}_crs", None), settings.pop(f"{end}_heights", None)
            if heights and (crs or own):
                crs = f"{crs or own}+{str(heights).removeprefix('EPSG:')}"
            if crs:
                crss[f"{end}_crs"] = crs
        return cast(TransformKeywords, crss | settings)

    @property
    def output_name(self) -> str:
        """The name of the result: the input's, with the code of the new CRS."""
        code = str(self.keywords.get("to_crs", ""))
        tag = re.sub(r"\W+", "_", code.replace(":", "")) if len(code) < 30 else "transformed"
        file_type, suffix = file_type_of(str(self.source)), self.source.suffix
        if (file_type_by_name(self.source.name) or TEXT) != file_type:
            suffix = file_type.endings[0]
        return f"{self.source.stem}_{tag}{suffix}"

    @property
    def report_name(self) -> str:
        return f"{Path(self.output_name).stem}_report.json"

    def command(self) -> str:
        """Return the command that writes the same files, quoted for this system's shell."""
        words = ["gridshift", "transform", "auto", _as_argument(self.shown_path)]
        for keyword, value in self.keywords.items():
            words.append("--" + keyword.replace("_", "-"))
            if value is not True:
                words.append(str(value))
        words += ["-o", _as_argument(self.output_name), "--report", _as_argument(self.report_name)]
        return " ".join(map(_quoted_for_windows if sys.platform == "win32" else shlex.quote, words))


def _quoted_for_windows(word: str) -> str:
    return word if re.fullmatch(r"[\w.:+\\-]+", word) else '"' + word.replace('"', '""') + '"'


def _as_argument(path: str) -> str:
    """Return a path in a form that the command cannot take for an option."""
    return os.path.join(os.curdir, path) if path.startswith("-") else path


def with_role(roles: Mapping[int, int], axis: int | None, column: int) -> dict[int, int]:
    """Return the column of each axis, after a column was given one axis or none.

    If that axis had another column, the two columns exchange their roles.
    """
    changed = {own: at for own, at in roles.items() if at != column and own != axis}
    if axis is not None:
        former = next((own for own, at in roles.items() if at == column), axis)
        if axis in roles:
            changed[former] = roles[axis]
        changed[axis] = column
    return changed


def columns_setting(roles: Mapping[int, int]) -> str | None:
    """Return the value of `columns` for the column of each axis, or None if x or y has none."""
    if 0 not in roles or 1 not in roles:
        return None
    return ",".join(str(roles[axis] + 1) for axis in sorted(roles))
