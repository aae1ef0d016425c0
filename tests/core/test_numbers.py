"""The native number reading and printing, against Python's own."""

import csv

import numpy as np
import pytest

from gridshift.core import _native


def test_every_float32_survives_text():
    nodes = np.random.default_rng(0).integers(2**32, size=(20_000, 4), dtype="u4").view("f4")
    nodes[0] = 0.0, -0.0, np.inf, 1e-45
    nodes[np.isnan(nodes)] = np.nan
    text, back = _native.write_nodes(nodes), np.empty_like(nodes)
    assert _native.read_nodes(text, 0, back, 4) == (len(text), 20_000, 20_000)
    assert back.tobytes() == nodes.tobytes()


def test_nodes_print_with_the_fewest_digits():
    text = _native.write_nodes(np.array([[0.1, -99, 18.763926, 1e-20]], "f4"))
    assert text.split() == [b"0.1", b"-99.0", b"18.763926", b"1e-20"]


def test_points_print_as_printf_does():
    random = np.random.default_rng(0)
    points = random.uniform(-1, 1, (5000, 2)) * 10.0 ** random.integers(-20, 20, (5000, 2))
    expected = "".join(f"{a:.16g};{b:.16g}\n" for a, b in points)
    assert _native.write_points(points, b";").decode() == expected


@pytest.mark.parametrize("decimals", range(18))
def test_table_cells_round_as_printf_does(decimals):
    random = np.random.default_rng(decimals)
    ties = (random.integers(-(10**6), 10**6, 3000) + 0.5) / 10**decimals
    any_size = random.uniform(-1, 1, 3000) * 10.0 ** random.integers(-18, 18, 3000)
    carries = np.outer(10.0 ** np.arange(17), 1 - 0.1 ** np.arange(17)).ravel()
    values = np.r_[
        random.uniform(-180, 180, 3000),
        ties,
        any_size,
        carries,
        -1e-30,
        1e300,
        2.5,
        -0.5 / 10**decimals,
        -0.0,
    ]
    rows = _native.Rows(b"0\n" * values.size, ",", [0], 1, ".")
    text = rows.rewrite(
        [values], [decimals], np.full((1, values.size), -2, "i4"), [], np.zeros(values.size, bool)
    )
    assert text.decode().split() == [f"{value:z.{decimals}f}" for value in values]


@pytest.mark.parametrize(("delimiter", "point"), [" .", ",.", ";,", "\t.", ",,", "-."])
def test_plain_rows_are_split_the_same_with_a_comment_before_them(delimiter, point):
    random = np.random.default_rng(0)
    words = [f"12{point}5", "-3", f"0{point}123456", "7"] * 9 + ["", "1e3", "x", " 4", "1" * 19]

    def seen(text, columns, width, free_text):
        rows = _native.Rows(text, delimiter, columns, width, point, free_text)
        count = rows.counts.size
        actions = np.zeros((len(columns), count), "i4")
        values, dropped = [np.zeros(count)] * len(columns), np.zeros(count, bool)
        marked = rows.rewrite(values, [0] * len(columns), actions, [b"*"], dropped)
        places = len(text) - rows.consumed, rows.lines - text.count(b"#")
        return rows.values, rows.filled, rows.counts, marked.removeprefix(b"# a\n"), places

    for _ in range(300):
        lines = (delimiter.join(random.choice(words, random.integers(1, 5))) for _ in range(5))
        ends = random.choice(["\n", "\r\n", "\r", "\n\n", ""], 5, p=[0.6, 0.2, 0.1, 0.05, 0.05])
        text = "".join(line + end for line, end in zip(lines, ends, strict=True)).encode()
        columns = np.flatnonzero(random.random(6) < 0.5).tolist()
        form = columns, int(random.integers(2, 6)), int(random.integers(-1, 3))
        np.testing.assert_equal(seen(text, *form), seen(b"# a\n" + text, *form))


@pytest.mark.parametrize("point", ".,")
def test_rows_have_room_for_the_longest_cells_far_beyond_their_end(point):
    word, count = "a," * 3000, 40
    rows = _native.Rows(b"1\n" * count, ",", [0, 900, 5000], 6000, point)
    actions = np.repeat(np.array([[-2], [0], [-2]], "i4"), count, axis=1)
    values, dropped = [np.full(count, -1.7e308)] * 3, np.zeros(count, bool)
    text = rows.rewrite(values, [17] * 3, actions, [word.encode()], dropped).decode()
    number = f"{-1.7e308:.17f}".replace(".", point)
    row = [number, *[""] * 899, word, *[""] * 4099, number]
    assert list(csv.reader(text.splitlines())) == [row] * count


def test_cells_are_read_to_the_nearest_double():
    random = np.random.default_rng(0)
    cells = [f"{random.uniform(-200, 200):.{random.integers(25)}f}" for _ in range(5000)]
    cells += ["+1.5", ".5", "5.", "1e3", "-0", "9007199254740993"]
    assert list(_native.Rows("\n".join(cells).encode(), ";", [0], 1, ".").values[0]) == [
        float(c) for c in cells
    ]


@pytest.mark.parametrize(
    "word",
    [
        "1.2.3",
        "1,5",
        "0x10",
        "1e",
        "--1",
        "+-1",
        "++1",
        "1e999",
        "1_0",
        "1f",
        ".",
        "-",
        "nan(1)",
        "1\0",
    ],
)
def test_what_is_no_number_never_becomes_one(word):
    assert np.isnan(_native.Rows(word.encode(), ";", [0], 1, ".").values).all()
    assert _native.read_nodes(f"0.5 {word}".encode(), 0, np.empty((1, 2), "f4"), 2)[2] == 0
