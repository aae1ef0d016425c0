"""Spreadsheets, which would be misread as text."""

from gridshift.data.request import Request
from gridshift.data.summary import Summary
from gridshift.errors import ArgumentError


def transform(request: Request, source: str, target: str, progress: bool) -> Summary:
    raise ArgumentError(f"{source}: this is a workbook; save the sheet as CSV")
