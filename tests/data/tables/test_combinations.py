import io
import random
from collections import Counter

import gridshift
from gridshift.console import with_flags
from gridshift.errors import collecting_warnings
from tests.data.tables import generating


def outcome(case):
    output = io.BytesIO()
    try:
        with collecting_warnings():
            summary = gridshift.transform_file(
                case.transformer, io.BytesIO(case.text.encode()), output, threads=1, **case.options
            )
    except gridshift.GridShiftError as error:
        assert "--" in with_flags(str(error)), (case.text, error)
        return "refused"
    if summary.failed == summary.total and not (case.has_header or "layout" in case.options):
        return "no value"  # a bare list that is not in the documented order
    assert generating.is_right(case, output.getvalue().decode()), (case.about, case.text)
    return "right"


def test_known_points_in_any_form_are_shifted_rightly_or_refused():
    cases = [generating.case(random.Random(seed)) for seed in range(3000)]
    assert len({case.about for case in cases}) > 2000
    counts = Counter((case.about[-1], outcome(case)) for case in cases)
    for told_by in ("names", "layout"):
        assert counts[told_by, "refused"] < 0.02 * counts[told_by, "right"]
    assert counts["none", "right"] > 200
