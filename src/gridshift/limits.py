"""The stated limits. Input beyond one is refused before the work begins."""

MAX_SUBGRIDS = 100_000
MAX_DEPTH = 32
MAX_LINE_BYTES = 1 << 20
MAX_DECODED_NODES = 500_000_000
MAX_BAKED_NODES = 4_000_000  # that bake refines a grid to unasked
MAX_WKB_DEPTH = 32
MAX_JSON_DEPTH = 200
MAX_UNPACKED_BYTES = 32 << 30  # of a zip
MAX_PACKING_RATIO = 500  # of a zip that unpacks to more than:
SMALL_UNPACKED_BYTES = 128 << 20
MAX_FOOTER_DEPTH = 64  # of Parquet's structures and of its columns
MAX_WORKBOOK_BYTES = 4 << 30  # unpacked
MAX_WORKBOOK_PART_BYTES = 256 << 20  # of what is held in memory whole: shared texts, or one row
MAX_YAML_DEPTH = 100
MAX_ALIAS_RATIO = 16  # of YAML with its aliases written out, to the file
MAX_DEFLATE_RATIO = 1100  # of netCDF's variables, to the file, if they are more than:
SMALL_NETCDF_BYTES = 16 << 20
