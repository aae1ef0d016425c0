"""The two examples of docs/architecture.md, added to a copy of the package."""

import json
import re
import shutil
from pathlib import Path

import gridshift
from tests.support import ROOT, python

USE = """
from gridshift.cli import main
assert gridshift.__file__.startswith(os.environ["PYTHONPATH"])
os.chdir(os.environ["PYTHONPATH"])
os.mkdir("in")
np.save("in/a.npy", [[10.0, 50.0]])
gridshift.save(gridshift.open(b"UNIFORM 0.5 0.25"), "g.uni", lossy=True)
main(["transform", "g.uni", "in", "-o", "out", "--report", "run.json"])
print(np.load("out/a.npy"))
assert main(["transform", "g.uni", "in/a.npy", "--dry-run"]) == 0
main(["transform", "--help"]), main(["convert", "--help"]), main(["info", "out/a.npy"])
"""


def test_a_format_and_a_kind_of_file_take_one_module_and_one_row(tmp_path, monkeypatch):
    package = shutil.copytree(Path(gridshift.__file__).parent, tmp_path / "gridshift")
    page = (ROOT / "docs/architecture.md").read_text()
    examples = re.findall(r"```python\n# (\S+), with the row (.*?)\n(.*?)```", page, re.DOTALL)
    tables = (
        ("formats/grid_formats.py", "FORMATS = (\n"),
        ("data/file_types.py", "FILE_TYPES = (\n"),
    )
    for (module, row, code), (table, start) in zip(examples, tables, strict=True):
        (package / module).write_text(code)
        (package / table).write_text((package / table).read_text().replace(start, f"{start}{row},"))
    monkeypatch.setenv("PYTHONPATH", str(tmp_path))
    done = python(USE)
    assert done.stdout.startswith("[[10.5  50.25]]"), done.stderr
    (file,) = json.loads((tmp_path / "run.json").read_text())["files"]
    assert file["output"][0]["bytes"] == (tmp_path / "out/a.npy").stat().st_size
    assert file["transformations"][0]["routes"][0]["points"] == 1
    assert "->  10.5000000000 50.2500000000" in done.stdout
    assert "NumPy" in done.stdout and ".uni" in done.stdout and "Uniform" in done.stderr
