"""Every public function, class and method has a full docstring, whose example runs."""

import doctest
import inspect
import re
import shutil

import pytest

import gridshift
from tests.mirror import SPAIN, made_up_spain
from tests.support import ROOT

# These serve the package itself. The manual does not mention them.
INTERNAL = """
settled_by_option has_accuracy_mark has_shift reachable_filler shifts_in zeros add of
count_without_height note_first_failure_place note_swapped_axes_trial note_why_points_are_invalid
set_hint_if_all_fail
"""


def public_things():
    for name in gridshift.__all__:
        thing = getattr(gridshift, name)
        yield name, thing
        bases = inspect.getmro(thing) if inspect.isclass(thing) else ()
        own = [base for base in bases if base.__module__.startswith("gridshift")]
        for member in sorted({member for base in own for member in vars(base)}):
            method = getattr(thing, member, None)
            is_method = inspect.isfunction(method) or inspect.ismethod(method)
            if is_method and not member.startswith("_") and member not in INTERNAL.split():
                yield f"{name}.{member}", method


PUBLIC = dict(public_things())


@pytest.mark.parametrize("name", PUBLIC)
def test_the_example_runs(name, tmp_path, monkeypatch, request):
    if name == "download":
        request.getfixturevalue("mirror").publish(SPAIN, made_up_spain(tmp_path))
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    monkeypatch.chdir(tmp_path)
    text = inspect.getdoc(PUBLIC[name]) or ""
    example = doctest.DocTestParser().get_doctest(text, {"gridshift": gridshift}, name, None, 0)
    flags = doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE
    failed, attempted = doctest.DocTestRunner(optionflags=flags).run(example)
    assert attempted and not failed


@pytest.mark.parametrize("name", [name for name in PUBLIC if not inspect.isclass(PUBLIC[name])])
def test_a_function_says_what_it_takes_returns_and_raises(name):
    text, signature = inspect.getdoc(PUBLIC[name]) or "", inspect.signature(PUBLIC[name])
    parameters = set(signature.parameters) - {"self"}
    assert {each for each in parameters if not re.search(rf"\b{each}\b", text)} == set()
    assert "Returns:" in text or signature.return_annotation == "None"
    assert "Raises:" in text or not parameters
