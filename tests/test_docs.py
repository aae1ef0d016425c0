"""Runs the examples of each page in order, in one folder, and compares what they print.

`console` and `pycon` blocks are run. `sh` blocks install things or start servers, and are not.
"""

import doctest
import os
import re
import shutil
import subprocess

import pytest

import gridshift
from tests.support import ROOT, SCRIPTS

PAGES = [ROOT / "README.md", ROOT / "CHANGELOG.md", *sorted((ROOT / "docs").glob("*.md"))]
BLOCK = re.compile(r"^```(console|pycon)\n(.*?)^```", re.MULTILINE | re.DOTALL)


@pytest.mark.parametrize(
    "page", [p for p in PAGES if BLOCK.search(p.read_text())], ids=lambda p: p.name
)
def test_examples_run_as_written(page, tmp_path, monkeypatch, request):
    blocks = BLOCK.findall(page.read_text())
    if any("BETA2007" in text for _, text in blocks):
        monkeypatch.setenv("PROJ_DATA", str(request.getfixturevalue("data") / "ntv2"))
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("PATH", f"{SCRIPTS}{os.pathsep}{os.environ['PATH']}")
    names, runner = {}, doctest.DocTestRunner(optionflags=doctest.ELLIPSIS)
    for kind, text in blocks:
        if kind == "pycon":
            test = doctest.DocTestParser().get_doctest(text, names, page.name, str(page), 0)
            assert runner.run(test, clear_globs=False).failed == 0
            names = test.globs
            continue
        for step in re.split(r"^\$ ", text, flags=re.MULTILINE)[1:]:
            command, _, expected = step.partition("\n")
            done = subprocess.run(
                command, shell=True, text=True, stdout=subprocess.PIPE, stderr=subprocess.STDOUT
            )
            assert done.returncode == 0, (command, done.stdout)
            assert doctest.OutputChecker().check_output(expected, done.stdout, doctest.ELLIPSIS), (
                command,
                done.stdout,
            )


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
