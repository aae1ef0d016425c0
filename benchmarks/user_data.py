"""Users' files."""

import numpy as np
import pandas
import pyarrow as pa
import pyarrow.parquet as pq

from benchmarks.measuring import in_process, published, row, scatter, verdict

TRANSFORM = "gridshift.transform_file(gridshift.open(sys.argv[1]), *sys.argv[2:4])"
PANDAS = """
import pandas, pyproj
proj = pyproj.Transformer.from_pipeline("+proj=hgridshift +grids=" + sys.argv[1])
table = pandas.read_csv(sys.argv[2])
table["lon"], table["lat"] = proj.transform(table["lon"], table["lat"])
table.to_csv(sys.argv[3], index=False, float_format="%.10f")
"""


def write_csv(path, table, millions):
    header, _, body = table.to_csv(index=False, float_format="%.9f").partition("\n")
    with open(path, "w") as file:
        file.writelines([header + "\n", *[body] * millions])


def write_parquet(path, table, millions):
    batch = pa.Table.from_pandas(table)
    with pq.ParquetWriter(path, batch.schema) as writer:
        for _ in range(millions):
            writer.write_table(batch)


def measure(scratch):
    grid, (lon, lat) = published("ntv2/BETA2007.gsb"), scatter((6, 48, 15, 55), 1_000_000)
    table = pandas.DataFrame({"id": np.arange(lon.size), "lat": lat, "lon": lon})
    for kind, write in (("CSV", write_csv), ("Parquet", write_parquet)):
        files = [scratch / f"{name}.{kind.lower()}" for name in ("in", "out")]
        peaks = []
        for millions in (5, 50):
            write(files[0], table, millions)
            seconds, peak = in_process(TRANSFORM, grid, *files)
            peaks.append(peak)
            if (kind, millions) == ("CSV", 5):
                yield row(
                    "5 million CSV rows",
                    seconds,
                    "pandas with pyproj",
                    in_process(PANDAS, grid, *files)[0],
                    "s",
                    faster=3,
                )
        note = f"under 300 MB: {verdict(max(peaks) < 300)}" if kind == "CSV" else ""
        yield row(
            f"peak memory, {kind}, 50 million",
            peaks[1],
            "5 million",
            peaks[0],
            "MB",
            at_most=1.15,
            note=note,
        )
        for file in files:
            file.unlink()
