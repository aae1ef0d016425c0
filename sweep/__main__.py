"""python -m sweep compares gridshift with pyproj on every live operation of the EPSG registry."""

import argparse
import functools
import multiprocessing
import os
import random
import sys
import tempfile
from collections import defaultdict
from pathlib import Path

from sweep import comparing
from sweep.pairs import all_pairs

MOST_SILENT_SHARE = 0.005
DATA = os.environ.get("GRIDSHIFT_TEST_DATA") or Path(__file__).parents[2] / "shared" / "data"


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folders", nargs="*", type=Path, default=[Path(DATA)], help="with grids")
    parser.add_argument("--sample", type=int, help="try only so many pairs of CRSs")
    parser.add_argument("--seed", type=int, default=0, help="of the sample")
    parser.add_argument("--accept-accuracy", type=float, help="as for gridshift transform")
    parser.add_argument("--processes", type=int, help="default: one for each core")
    parser.add_argument("--details", type=Path, help="write each point that is not the same here")
    arguments = parser.parse_args()
    pairs = all_pairs()
    if arguments.sample:
        pairs = random.Random(arguments.seed).sample(pairs, arguments.sample)
    lines = defaultdict(list)
    compare = functools.partial(comparing.compare, accept_accuracy=arguments.accept_accuracy)
    with tempfile.TemporaryDirectory() as folder:
        comparing.link_grids(arguments.folders, folder)
        print(f"{len(pairs):,} pairs of CRSs, with {len(os.listdir(folder))} grids", flush=True)
        processes = multiprocessing.get_context("spawn")  # PROJ's database must not be forked
        with processes.Pool(arguments.processes, comparing.use_grids, [folder]) as pool:
            for outcomes in pool.imap(compare, pairs, 8):
                for outcome, line in outcomes:
                    lines[outcome].append(line)
    if arguments.details:
        others = sorted(set(lines) - {comparing.SAME})
        text = "".join(f"{outcome} | {line}\n" for outcome in others for line in lines[outcome])
        arguments.details.write_text(text, "utf-8")
    return report(lines)


def report(lines):
    total = sum(map(len, lines.values()))
    for outcome in sorted(lines, key=lambda outcome: -len(lines[outcome])):
        print(f"{len(lines[outcome]):8,} {len(lines[outcome]) / total:8.3%}  {outcome}")
    silent = sum(len(lines[outcome]) for outcome in comparing.SILENT)
    print(f"{silent:,} of {total:,} points ({silent / total:.3%}) differ without a warning")
    if faulty := len(lines[comparing.SAME_SURFACE]):
        print(f"or {(silent + faulty) / total:.3%} with the heights that PROJ should have kept")
    for line in lines[comparing.UNEXPLAINED][:20]:
        print("unexplained:", line)
    return int(silent >= MOST_SILENT_SHARE * total or bool(lines[comparing.UNEXPLAINED]))


if __name__ == "__main__":
    sys.exit(main())
