"""Prints made-up control points for trying `gridshift fit`. They are no survey.

Each is the demo grid's shift, plus a smooth distortion and 1 cm of noise. P17 and P230 are spoilt.

    python examples/make_controls.py > controls.csv
"""

from pathlib import Path

import numpy as np

import gridshift

DEGREES_PER_METRE = np.array([[1 / 68_000], [1 / 111_300]])

random = np.random.default_rng(1)
source = random.uniform((11.4, 51.3), (14.6, 53.7), (600, 2)).T
lon, lat = source
metres = 0.3 * np.array([np.sin(3 * lon) * np.cos(2 * lat), np.cos(2 * lon + 3 * lat)])
metres += random.normal(0, 0.01, metres.shape)
metres[:, [16, 229]] += 2.0

demo = gridshift.open(Path(__file__).with_name("demo.gsa"))
target = np.array(tuple(demo.forward(lon, lat))) + metres * DEGREES_PER_METRE
print("id,source_lon,source_lat,target_lon,target_lat")
for number, row in enumerate(np.vstack([source, target]).T, 1):
    print(f"P{number}", *(f"{value:.9f}" for value in row), sep=",")
