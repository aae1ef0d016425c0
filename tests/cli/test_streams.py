"""Streams that take or give less than they are asked to."""

import io
import os
import subprocess
import threading
import time

import pytest

import gridshift
from tests.full_disk import disk_of
from tests.support import DEMO, SCRIPTS, run

LINES = "52.5 13.4\n" * 2000


@pytest.mark.parametrize(
    "words", [("gridshift", "transform", DEMO), ("ntv2_cvt", DEMO), ("ntv2_file", "-d", DEMO)]
)
def test_unbuffered_output_that_is_cut_short_fails(tmp_path, words):
    whole = len(run(*words, stdin=LINES).out)
    with open(tmp_path / "out", "wb") as file, disk_of(whole - 3):
        done = subprocess.run(
            [SCRIPTS / words[0], *words[1:]],
            input=LINES.encode(),
            stdout=file,
            stderr=subprocess.PIPE,
            env=os.environ | {"PYTHONUNBUFFERED": "1", "PYTHONDONTWRITEBYTECODE": "1"},
        )
    assert done.returncode == 1 and b"File too large" in done.stderr
    assert b": 1: " not in done.stderr  # its name, not its number


def test_a_raw_file_gets_all_and_stays_open(demo):
    class Sipping(io.RawIOBase):
        taken = b""

        def writable(self):
            return True

        def write(self, data):
            self.taken += bytes(data[:1000])
            return len(data[:1000])

    gridshift.transform_file(demo, io.BytesIO(LINES.encode()), target := Sipping())
    assert target.taken.decode() == run("gridshift", "transform", DEMO, stdin=LINES).out
    assert not target.closed


@pytest.mark.parametrize("buffering", [0, -1])
def test_a_pause_in_input_that_does_not_block_is_not_its_end(demo, buffering):
    reading, writing = os.pipe()
    os.set_blocking(reading, False)

    def feed():
        with open(writing, "w") as file:
            for part in (LINES[:5007], LINES[5007:]):  # parted within a number
                time.sleep(0.2)
                file.write(part)
                file.flush()

    (feeder := threading.Thread(target=feed)).start()
    with open(reading, "rb", buffering) as source:
        gridshift.transform_file(demo, source, target := io.BytesIO())
    feeder.join()
    assert target.getvalue().decode() == run("gridshift", "transform", DEMO, stdin=LINES).out
