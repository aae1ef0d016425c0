"""Sound files with odd attributes. Changing bytes seldom gets past YAML's syntax or HDF5's sums."""

import copy
import random

import pytest

from fuzz.targets import check
from fuzz.targets.ggxf import DOCUMENTS
from tests import ggxf

ODD = [
    *(None, "", "a", "nan", 0, 1, -1, 2, 0.5, 1e-300, 1e300, 2**62, float("inf")),
    *([], [1], [1.0] * 3, [1e308] * 2, [1e308] * 6, ["a", "b"], [[1]], {}, [{"a": 1}]),
    *("latitudeOffset", "geoidHeight", "verticalOffsets", "degree", "geographic3dOffsets"),
    *(ggxf.vertical(), ggxf.geographic(code=5703), ggxf.geographic(axes=("north", "east", "up"))),
]
ROUNDS = 300


def places(holder):
    for key in holder if isinstance(holder, dict) else range(len(holder)):
        yield holder, key
        if isinstance(holder[key], dict | list) and key != "data":
            yield from places(holder[key])


@pytest.mark.parametrize(("form", "share"), [("yaml", 1), ("netcdf", 5)])
def test_an_odd_attribute_works_or_gives_a_clear_error(form, share):
    choose, tried = random.Random(form), 0
    for _ in range(ROUNDS // share):
        document = copy.deepcopy(choose.choice(DOCUMENTS))
        holder, key = choose.choice(list(places(document)))
        holder[key] = choose.choice(ODD)
        try:
            content = getattr(ggxf, f"as_{form}")(document)
        except Exception:
            continue  # netCDF cannot hold that
        tried += 1
        check(f"ggxf_{form}", content)
    assert tried > ROUNDS // share // 3
