"""What a dry run reports about a file, with nothing written."""

from __future__ import annotations

from typing import NamedTuple

from gridshift.data.job import Job, ShiftedPoints


class TextBeforeAndAfter(NamedTuple):
    """The first rows of a text file, as they are and as they would be written."""

    form: str  # a description of the file's layout, for the user
    before: list[str]
    after: list[str]


class Preview(NamedTuple):
    """The result of a dry run on one file: how it is read, and its first points, shifted."""

    job: Job
    points: ShiftedPoints
    text: TextBeforeAndAfter | None = None  # only for text files
