"""Text from a path or an open file: a table, a list of points, or Blue Book records."""

from __future__ import annotations

import contextlib
import io
import itertools
import os
from typing import BinaryIO

from gridshift.data.file_types import name_of_file
from gridshift.data.request import Request
from gridshift.data.summary import Summary
from gridshift.data.tables import bluebook
from gridshift.data.tables.planning import Planner
from gridshift.data.tables.rewriting import transform_table
from gridshift.errors import ArgumentError, file_errors
from gridshift.io.decoding import TextChunks
from gridshift.io.safe_writing import writing
from gridshift.progress import progress_bar


def transform(
    request: Request, source: str | BinaryIO, target: str | BinaryIO, progress: bool
) -> Summary:
    name = name_of_file(source)
    if request.options.sheet is not None:
        raise ArgumentError(f"{name}: --sheet applies to workbooks, and this is text")
    if not isinstance(source, str) and (not hasattr(source, "read") or hasattr(source, "encoding")):
        raise ArgumentError(f"{name}: give a path or a binary file")
    planner = Planner(request, name)
    with contextlib.ExitStack() as stack:
        # Entered first, so that the input is closed before the output replaces it.
        output = stack.enter_context(writing(target)) if isinstance(target, str) else target
        stack.enter_context(file_errors(name_of_file(target), "write it"))
        if isinstance(output, io.RawIOBase):  # which may take only a part of what it is given
            output = io.BufferedWriter(output)
            stack.callback(output.detach)
        with file_errors(name, "read it"):
            stream = stack.enter_context(open(source, "rb")) if isinstance(source, str) else source
        text = TextChunks(stream, name, request.options.encoding)
        size = os.path.getsize(source) if isinstance(source, str) else None
        advance = stack.enter_context(progress_bar(size, "B", wanted=progress))
        chunks = iter(text)
        if first := next(chunks, b""):
            chunks = itertools.chain([first], chunks)
        if bluebook.recognise(first):
            job = planner.as_it_is()
            bluebook.transform_cards(text, chunks, output, job, advance)
        else:
            job = transform_table(
                text, chunks, output, planner, advance, from_pipe=not stream.seekable()
            )
        output.flush()
    return job.summary
