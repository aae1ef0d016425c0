"""The stated limits. Input beyond one is refused before the work begins."""

MAX_SUBGRIDS = 100_000
MAX_DEPTH = 32  # levels of sub-grids
MAX_LINE_BYTES = 1 << 20
MAX_DECODED_NODES = 500_000_000  # in a grid that is decompressed, built or written
MAX_BAKED_NODES = 4_000_000  # bake refines no further, unless it is given a spacing
MAX_UPLOAD_BYTES = 4 * 10**9  # of one file that is dropped on the page
MAX_WKB_DEPTH = 32
MAX_JSON_DEPTH = 200

# A zip may unpack to this many bytes, and to this many times its size unless the result is small.
MAX_UNPACKED_BYTES = 32 << 30
MAX_PACKING_RATIO = 500
SMALL_UNPACKED_BYTES = 128 << 20

MAX_FOOTER_DEPTH = 64  # the nesting of a Parquet footer's structures, and of its columns
MAX_WORKBOOK_BYTES = 4 << 30  # unpacked
MAX_WORKBOOK_PART_BYTES = 256 << 20  # for what is held in memory: shared texts, or one row
MAX_YAML_DEPTH = 100
MAX_ALIAS_RATIO = 16  # how many times larger YAML may be with its aliases written out

# A netCDF file's variables may unpack to this many times its size, unless they are small.
MAX_DEFLATE_RATIO = 1100
SMALL_NETCDF_BYTES = 16 << 20
