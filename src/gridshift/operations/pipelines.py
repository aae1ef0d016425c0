"""Reads, writes and reverses the text of PROJ's pipelines."""

from __future__ import annotations

import re
from collections.abc import Sequence
from typing import TypeAlias

# The parameters of one step, as {"inv": "", "proj": "hgridshift", "grids": "a.tif"}.
PipelineStep: TypeAlias = dict[str, str]

FILE_KEYS = ("grids", "xy_grids", "z_grids", "file", "model")
_BUILT_IN_GRID = "null"
_PARAMETER = re.compile(r'\+?([^\s=]+)(?:=("(?:[^"]|"")*"|\S*))?')
_OPPOSITES = {"omit_fwd": "omit_inv", "omit_inv": "omit_fwd", "push": "pop", "pop": "push"}


def parse_pipeline(text: str) -> list[PipelineStep]:
    """Return the steps of a PROJ string. An empty string has none."""
    steps: list[PipelineStep] = [{}]
    for key, value in _PARAMETER.findall(text):
        if key == "step":
            steps.append({})
        else:
            steps[-1][key] = value[1:-1].replace('""', '"') if value.startswith('"') else value
    return [step for step in steps if step.get("proj", "pipeline") != "pipeline"]


def pipeline_text(steps: Sequence[PipelineStep]) -> str:
    """Return the PROJ string of some steps."""

    def parameter(key: str, value: str) -> str:
        if re.search(r'[\s"]', value):
            value = '"' + value.replace('"', '""') + '"'
        return f"+{key}={value}" if value else f"+{key}"

    texts = (" ".join(parameter(*item) for item in step.items()) for step in steps)
    return " +step ".join(["+proj=pipeline", *texts])


def reversed_pipeline(steps: Sequence[PipelineStep]) -> list[PipelineStep]:
    """Return the steps that undo these."""
    undone = []
    for step in reversed(steps):
        new = {_OPPOSITES.get(key, key): value for key, value in step.items()}
        if step["proj"] in _OPPOSITES:
            new["proj"] = _OPPOSITES[step["proj"]]
        elif new.pop("inv", None) is None:
            new = {"inv": "", **new}
        undone.append(new)
    return undone


def files_in(steps: Sequence[PipelineStep]) -> list[str]:
    """Return the names of the files that some steps read, each once."""
    lists = (step[key] for step in steps for key in FILE_KEYS if key in step)
    names = (name.lstrip("@") for each in lists for name in each.split(","))
    return [name for name in dict.fromkeys(names) if name != _BUILT_IN_GRID]


def steps_that_need_epoch(steps: Sequence[PipelineStep]) -> list[PipelineStep]:
    """Return the steps whose result depends on the epoch of the coordinates."""
    found = []
    for step in steps:
        if "omit_fwd" in step:
            continue
        if step["proj"] == "set" and "v_4" in step:  # the pipeline supplies the epoch itself
            break
        if "t_epoch" in step or step["proj"] == "defmodel":
            found.append(step)
    return found
