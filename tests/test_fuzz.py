"""The fuzzing harnesses on seeded mutations. fuzz/run does it at length, with sanitizers."""

import os
import random
import struct

import pytest

from fuzz.targets import TARGETS, check

NUMBERS = [
    struct.pack(code, value)
    for code in ("<d", ">d", "<f")
    for value in (0, -1, -99, 1e30, 1e-30, float("nan"), float("inf"))
]
NUMBERS += [struct.pack(code, value) for code in ("<i", ">i") for value in (0, 1, -1, 2**31 - 1)]
WORDS = [
    b"\0",
    b"\xff",
    b"\n",
    b"\r",
    b'"',
    b"#",
    b",",
    b";",
    b" ",
    b"-",
    b"9" * 400,
    b"1e308",
    b"1e-320",
    b"nan",
    b"[",
    b"null",
]


@pytest.fixture(autouse=True)
def no_waiting_for_the_disk(monkeypatch):
    """Thousands of outputs are written here, and none has to survive a power cut."""
    monkeypatch.setattr(os, "fsync", lambda descriptor: None)


def mutated(data, choose):
    data = bytearray(data)
    for _ in range(choose.choice((1, 1, 2, 4))):
        at, kind = choose.randrange(len(data) + 1), choose.randrange(6)
        if kind < 2:
            number = choose.choice(NUMBERS)
            data[at // 4 * 4 : at // 4 * 4 + len(number)] = number
        elif kind == 2:
            data[at : at + 1] = choose.randbytes(1)
        elif kind == 3:
            data[at:at] = data[choose.randrange(at + 1) : at][:80]
        else:
            data[at : at + choose.choice((0, 1, 3, 9))] = choose.choice(WORDS)
    return bytes(data)


@pytest.mark.parametrize("name", TARGETS)
def test_a_parser_works_or_gives_a_clear_error(name):
    choose, (_, seeds) = random.Random(name), TARGETS[name]
    for data in (*seeds, *(mutated(choose.choice(seeds), choose) for _ in range(400))):
        check(name, data)


@pytest.mark.filterwarnings("ignore::gridshift.GridShiftWarning")
@pytest.mark.parametrize("name", TARGETS)
def test_the_seeds_are_sound(name):
    """Mutations of a seed that is refused at once would test nothing."""
    target, seeds = TARGETS[name]
    assert [target(seed) for seed in seeds] == [None] * len(seeds)
