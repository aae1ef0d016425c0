"""Runs the examples of each page in order, in one folder, and compares what they print.

`console` and `pycon` blocks are run. `sh` blocks install things or start servers, and are not.
"""

import doctest
import re

import pytest

import gridshift
from tests.mirror import SPAIN
from tests.shell import enter_scratch_clone, run_line
from tests.support import ROOT

PAGES = [ROOT / "README.md", ROOT / "CHANGELOG.md", *sorted((ROOT / "docs").glob("*.md"))]
BLOCK = re.compile(r"^```(console|pycon)\n(.*?)^```", re.MULTILINE | re.DOTALL)


@pytest.mark.parametrize(
    "page", [p for p in PAGES if BLOCK.search(p.read_text())], ids=lambda p: p.name
)
def test_examples_run_as_written(page, tmp_path, monkeypatch, request):
    blocks = BLOCK.findall(page.read_text())
    if any("BETA2007" in text for _, text in blocks):
        monkeypatch.setenv("PROJ_DATA", str(request.getfixturevalue("data") / "ntv2"))
    if any("SPED2ETV2" in text for _, text in blocks):
        spain = request.getfixturevalue("data") / "choices" / SPAIN
        request.getfixturevalue("mirror").publish(SPAIN, spain.read_bytes())
    enter_scratch_clone(tmp_path, monkeypatch)
    names, runner = {}, doctest.DocTestRunner(optionflags=doctest.ELLIPSIS)
    for kind, text in blocks:
        if kind == "pycon":
            test = doctest.DocTestParser().get_doctest(text, names, page.name, str(page), 0)
            assert runner.run(test, clear_globs=False).failed == 0
            names = test.globs
            continue
        for step in re.split(r"^\$ ", text, flags=re.MULTILINE)[1:]:
            command, _, expected = step.partition("\n")
            status, printed = run_line(command)
            assert status == 0, (command, printed)
            matches = doctest.OutputChecker().check_output(expected, printed, doctest.ELLIPSIS)
            assert matches, (command, printed)


@pytest.mark.parametrize("page", PAGES, ids=lambda p: p.name)
def test_links_lead_somewhere(page):
    for path, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text()):
        target = page.parent / path if path else page
        headings = re.findall(r"^#+ (.*)", target.read_text(), re.MULTILINE)
        assert not anchor or anchor in [
            re.sub(r"[^\w -]", "", h.lower()).replace(" ", "-") for h in headings
        ], (
            path,
            anchor,
        )


def test_every_public_name_is_documented():
    text = "".join(page.read_text() for page in PAGES)
    assert [
        name for name in gridshift.__all__ if not re.search(rf"`(gridshift\.)?{name}\b", text)
    ] == []
