"""Fuzz targets for the points, Blue Book records and conversion files that Esri's commands read."""

import numpy as np

from fuzz.scratch import FOLDER, file_of
from fuzz.targets.tables import CARDS
from gridshift.compat.geocon_cmb import read_header_values_and_paths
from tests import support

(FOLDER / "grid.gcb").write_bytes(support.gcb(np.ones((4, 4, 3))))


def compat_lines(data):
    flags = [[], ["-k"], ["-A", "-R"], ["-r", "-c", "0.9"]][sum(data) % 4]
    assert support.run("geocon_cvt", *flags, FOLDER / "grid.gcb", stdin=data).status in (0, 1)


def conversion_file(data):
    assert len(read_header_values_and_paths(str(file_of("conversion.txt", data)))) == 9


TARGETS = {
    "compat": (compat_lines, [b"# c\n18 -67 1\n18,5 -67,5\n18,-67\nx y\n", CARDS]),
    "conversion": (conversion_file, [b"i\ns\n2026-01-01\nA\nB\no.gcb\na.b\nb.b\nc.b\n"]),
}
