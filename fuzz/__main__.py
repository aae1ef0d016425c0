"""The fuzzer's entry point: python -m fuzz TARGET CORPUS [libFuzzer's options].

Without arguments it lists the targets. fuzz/run builds the extension for it, and calls it.
"""

import importlib
import pkgutil
import sys
from pathlib import Path

import atheris

with atheris.instrument_imports(include=["gridshift"], enable_loader_override=False):
    import gridshift

    for module in pkgutil.walk_packages(gridshift.__path__, "gridshift."):
        if module.name.split(".")[1] not in ("cli", "fitting", "plotting"):
            importlib.import_module(module.name)

from fuzz.targets import TARGETS, check

if len(sys.argv) < 3:
    print(*TARGETS)
    sys.exit()
target, corpus = sys.argv.pop(1), Path(sys.argv[1])
corpus.mkdir(parents=True, exist_ok=True)
for number, seed in enumerate(TARGETS[target][1]):
    (corpus / f"seed{number}").write_bytes(seed)
atheris.Setup(sys.argv, lambda data: check(target, data))
atheris.Fuzz()
