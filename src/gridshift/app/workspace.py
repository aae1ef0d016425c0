"""The temporary folder that holds uploads and results. The page writes nowhere else."""

from __future__ import annotations

import os
import re
import shutil
import tempfile
import zipfile
from collections.abc import AsyncIterable, Sequence
from pathlib import Path

from gridshift.data.file_types import sidecar_file_names
from gridshift.errors import ArgumentError, file_errors, quoted
from gridshift.limits import MAX_UPLOAD_BYTES

UPLOAD_LIMIT = f"{MAX_UPLOAD_BYTES / 1e9:g}\N{NBSP}GB"


class Workspace:
    """Folders of uploads and of results under one root, which the server removes on exit."""

    def __init__(self, root: Path) -> None:
        self._uploads, self.results = root / "uploads", root / "results"
        self._uploads.mkdir()
        self.results.mkdir()

    async def receive(self, batch: str, name: str, chunks: AsyncIterable[bytes]) -> None:
        """Write an uploaded file into the folder of its batch: the files dropped together."""
        if (
            name in ("", ".", "..")
            or os.path.basename(name) != name
            or re.search(r"[\0-\x1f]", name)
        ):
            raise ArgumentError(f"{quoted(name)} cannot be the name of a file here; rename it")
        path, size = self._folder_of(batch) / name, 0
        with file_errors(name, "keep a copy of it"):
            path.parent.mkdir(exist_ok=True)
            try:
                with path.open("xb") as file:
                    async for chunk in chunks:
                        if (size := size + len(chunk)) > MAX_UPLOAD_BYTES:
                            raise ArgumentError(f"{name} is larger than {UPLOAD_LIMIT}")
                        file.write(chunk)
            except BaseException:
                self.discard(path.parent)
                raise

    def main_file_of(self, batch: str) -> Path:
        """Return the one file of a batch to which the others belong, as a .dbf does to a .shp."""
        with file_errors("the upload", "read it"):
            files = sorted(self._folder_of(batch).iterdir())
        sidecars = {name for file in files for name in sidecar_file_names(file.name)}
        mains = [file for file in files if file.name not in sidecars]
        if len({file.stem for file in mains}) != 1 or (mains[1:] and not _is_nadcon_pair(mains)):
            self.discard(self._folder_of(batch))
            raise ArgumentError("drop one file at a time, with any that belong to it")
        return mains[0]

    def new_result_folder(self) -> Path:
        """Return an empty folder for the files of one run."""
        with file_errors("the result", "make a folder for it"):
            return Path(tempfile.mkdtemp(dir=self.results))

    def discard(self, folder: Path) -> None:
        """Remove a folder of uploads or results. Any other, such as the user's own, is left."""
        if folder.parent in (self._uploads, self.results):
            shutil.rmtree(folder, ignore_errors=True)

    def _folder_of(self, batch: str) -> Path:
        if not re.fullmatch(r"[0-9a-f-]{1,36}", batch):
            raise ArgumentError(f"there is no upload {quoted(batch)}")
        return self._uploads / batch


def _is_nadcon_pair(files: Sequence[Path]) -> bool:
    return [file.suffix.lower() for file in files] == [".las", ".los"]


def as_one_file(target: Path) -> Path:
    """Return a result, or a zip of its folder if it has several files, as a Shapefile does."""
    if (parts := sorted(target.parent.iterdir())) == [target]:
        return target
    archive = target.with_suffix(".zip")
    with file_errors(archive.name, "write it"), zipfile.ZipFile(archive, "x") as zipped:
        for part in parts:
            zipped.write(part, part.name, zipfile.ZIP_DEFLATED, compresslevel=1)
    return archive
