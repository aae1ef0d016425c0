"""The fields of Parquet's structures that are read or changed, as parquet.thrift numbers them."""

from gridshift.data.parquet.thrift import BINARY, DOUBLE, I16, I32, I64, LIST, STRUCT, ThriftField

MAGIC = b"PAR1"
DICTIONARY_ENCODINGS = (2, 8)  # of data pages that hold indexes into a dictionary
CODECS = {0: "NONE", 1: "SNAPPY", 2: "GZIP", 4: "BROTLI", 5: "LZ4", 6: "ZSTD", 7: "LZ4"}


class PhysicalType:
    """The codes of the types in which Parquet stores values."""

    BOOLEAN, INT32, INT64, INT96, FLOAT, DOUBLE, BYTES, FIXED_BYTES = range(8)


class FileMetaData:
    """The fields of the footer itself."""

    SCHEMA = ThriftField(2, LIST, STRUCT)
    ROWS = ThriftField(3, I64)
    GROUPS = ThriftField(4, LIST, STRUCT)
    KEYS = ThriftField(5, LIST, STRUCT)
    ORDERS = ThriftField(7, LIST, STRUCT)
    ENCRYPTION = ThriftField(8, STRUCT)


class KeyValue:
    """The fields of one entry in the footer's key-value metadata."""

    NAME = ThriftField(1, BINARY)
    VALUE = ThriftField(2, BINARY)


class ColumnOrder:
    """The fields that say how a column's values sort in its statistics."""

    TYPE_DEFINED = ThriftField(1, STRUCT)


class SchemaElement:
    """The fields of one node in the schema's tree: a group or a leaf column."""

    TYPE = ThriftField(1, I32)
    TYPE_LENGTH = ThriftField(2, I32)
    REPETITION = ThriftField(3, I32)
    NAME = ThriftField(4, BINARY)
    CHILDREN = ThriftField(5, I32)
    LOGICAL = ThriftField(10, STRUCT)
    # Converted type, scale, precision and logical type.
    ANNOTATIONS = (ThriftField(6, I32), ThriftField(7, I32), ThriftField(8, I32), LOGICAL)
    OPTIONAL = 1  # a repetition


class LogicalType:
    """The fields that mark a column as holding geometries, and name its CRS."""

    GEOMETRY = ThriftField(17, STRUCT)
    GEOGRAPHY = ThriftField(18, STRUCT)
    CRS = ThriftField(1, BINARY)  # a field of both


class RowGroup:
    """The fields of a row group: a run of rows, stored column by column."""

    CHUNKS = ThriftField(1, LIST, STRUCT)
    UNPACKED_BYTES = ThriftField(2, I64)
    ROWS = ThriftField(3, I64)
    SORTING = ThriftField(4, LIST, STRUCT)
    OFFSET = ThriftField(5, I64)
    BYTES = ThriftField(6, I64)
    ORDINAL = ThriftField(7, I16)
    SORTED_LEAF = ThriftField(1, I32)  # of each of SORTING


class ColumnChunk:
    """The fields that locate one leaf column's data within a row group, and its indexes."""

    OTHER_FILE = ThriftField(1, BINARY)
    OFFSET = ThriftField(2, I64)
    METADATA = ThriftField(3, STRUCT)
    OFFSET_INDEX = (ThriftField(4, I64), ThriftField(5, I32))  # its offset and length
    COLUMN_INDEX = (ThriftField(6, I64), ThriftField(7, I32))


class ColumnMetaData:
    """The fields that describe a column chunk's encoding, size, pages and statistics."""

    TYPE = ThriftField(1, I32)
    ENCODINGS = ThriftField(2, LIST, I32)
    PATH = ThriftField(3, LIST, BINARY)
    CODEC = ThriftField(4, I32)
    VALUES = ThriftField(5, I64)
    UNPACKED_BYTES = ThriftField(6, I64)
    BYTES = ThriftField(7, I64)
    KEYS = ThriftField(8, LIST, STRUCT)
    DATA_OFFSET = ThriftField(9, I64)
    INDEX_OFFSET = ThriftField(10, I64)
    DICTIONARY_OFFSET = ThriftField(11, I64)
    STATISTICS = ThriftField(12, STRUCT)
    PAGE_COUNTS = ThriftField(13, LIST, STRUCT)  # by type and encoding
    BLOOM_FILTER = (ThriftField(14, I64), ThriftField(15, I32))
    GEO_STATISTICS = ThriftField(17, STRUCT)


class Statistics:
    """The fields for a column chunk's count of nulls, and its least and greatest value."""

    NULLS = ThriftField(3, I64)
    MAX = ThriftField(5, BINARY)
    MIN = ThriftField(6, BINARY)


class GeoStatistics:
    """The fields for the bounding box of a column chunk of geometries."""

    BOX = ThriftField(1, STRUCT)
    # Of the box: the least x, y and z, then the greatest.
    SIDES = tuple(ThriftField(number, DOUBLE) for number in (1, 3, 5, 2, 4, 6))


class PageHeader:
    """The fields of the header before each page."""

    TYPE = ThriftField(1, I32)
    UNPACKED_BYTES = ThriftField(2, I32)  # after this header
    BYTES = ThriftField(3, I32)
    CHECKSUM = ThriftField(4, I32)
    DATA = ThriftField(5, STRUCT)
    DICTIONARY = ThriftField(7, STRUCT)
    DATA_V2 = ThriftField(8, STRUCT)
    VALUES = ThriftField(1, I32)  # a field of all three
    ENCODING = ThriftField(2, I32)  # of DATA and of DICTIONARY
    ENCODING_V2 = ThriftField(4, I32)


class PageLocation:
    """The fields of an offset index, which says where each page starts and with which row."""

    LOCATIONS = ThriftField(1, LIST, STRUCT)  # of an offset index
    OFFSET = ThriftField(1, I64)
    FIRST_ROW = ThriftField(3, I64)


class BloomFilterHeader:
    """The fields of the header before a column chunk's Bloom filter."""

    BYTES = ThriftField(1, I32)  # after this header
