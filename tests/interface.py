"""Lists what a program can rely on. At a release, save its output in tests/released/."""

import contextlib
import importlib
import inspect
import io
import re

import gridshift

CLASSES = "Bake Chain Comparison Datum Finding Fit Grid Report Result SubGrid Summary Transformer"
# Public are the attributes that the manual mentions.
ATTRIBUTES = """
accuracies bounds close code counts depth epsg failed findings forward from_arrays from_crs
from_function grid has_heights header height height_accuracy height_max_mm height_rms_mm inverse
kind lat lat_accuracy lats locate lon lon_accuracy lons max_mm message method name numbers ok origin
parent points rejected report residuals rms_mm routes semi_major semi_minor severity shape shifts
source status step subgrid subgrids target to_crs total valid x y z
"""
ROUTE_ATTRIBUTES = "accuracy area bounds grids installed name obstacle paths pipeline url"


def parameters(name, function):
    for place, each in enumerate(inspect.signature(function).parameters.values()):
        if each.kind is not each.VAR_KEYWORD:
            where = "keyword" if each.kind is each.KEYWORD_ONLY else place
            default = "" if each.default is each.empty else f"={each.default!r}"
            yield f"{name}({where}: {each.name}{default})"
            if default:  # a parameter that a release required may become optional
                yield f"{name}({where}: {each.name})"


def help_text(module, *words):
    with contextlib.redirect_stdout(io.StringIO()) as text:
        importlib.import_module(f"gridshift.{module}").main(words)
    return text.getvalue()


def interface():
    for name in gridshift.__all__:
        yield name
        thing = getattr(gridshift, name)
        if inspect.isfunction(thing):
            yield from parameters(name, thing)
        elif issubclass(thing, Exception):
            yield from (f"{name} is a {base.__name__}" for base in thing.__mro__[1:-3])
        elif name in CLASSES.split():
            present = {*dir(thing() if name == "Summary" else thing), *thing.__annotations__}
            for attribute in sorted(set(ATTRIBUTES.split()) & present):
                yield f"{name}.{attribute}"
                if callable(method := getattr(thing, attribute, None)):
                    yield from parameters(f"{name}.{attribute}", method)
    yield from (f"Status.{status.name} = {status.value}" for status in gridshift.Status)
    yield from parameters("Transformer", gridshift.Transformer)
    route = next(route for route in gridshift.routes(4314, 4258) if route.grids)
    for name, thing in (("routes()[n]", route), ("routes()[n].grids[n]", route.grids[0])):
        yield from (f"{name}.{each}" for each in ROUTE_ATTRIBUTES.split() if hasattr(thing, each))
    try:
        gridshift.transform_file(None, "", "", unknown=1)
    except gridshift.ArgumentError as error:
        yield from (f"transform_file({k}=)" for k in str(error).split("there are ")[1].split(", "))
    for command in re.findall(r"(?m)^  ([a-z]+)  ", help_text("cli", "--help")):
        flags = re.findall(r"(?<![\w-])--?[a-z][\w-]*", help_text("cli", command, "--help"))
        whole = {flag for flag in flags if not flag.endswith("-")}  # a line may break within one
        yield from (f"gridshift {command} {flag}" for flag in sorted(whole))
    for command in ("ntv2_cvt", "ntv2_file", "geocon_cvt", "geocon_file", "geocon_cmb"):
        flags = re.findall(r"(?m)^ +(-\w)\b", help_text(f"compat.{command}", "-help"))
        yield from (f"{command} {flag}" for flag in flags)


if __name__ == "__main__":
    print(*interface(), sep="\n")
