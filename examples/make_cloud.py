"""Writes a small, made-up point cloud as a GNSS survey gives it. It needs laspy."""

import sys

import laspy
import numpy as np
import pyproj

header = laspy.LasHeader(point_format=6, version="1.4")
header.scales, header.offsets = np.array([1e-8, 1e-8, 1e-3]), np.array([13.4, 52.5, 0])
header.add_crs(pyproj.CRS("EPSG:4937"))
cloud = laspy.LasData(header)
east, north = np.mgrid[:100, :100].reshape(2, -1)
cloud.x, cloud.y, cloud.z = 13.4 + east * 1e-5, 52.5 + north * 1e-5, 75 + np.sin(east / 9)
cloud.write(sys.argv[1])
