"""The fields of Parquet's structures that are read or changed, as parquet.thrift numbers them."""

from gridshift.data.parquet.thrift import BINARY, DOUBLE, I16, I32, I64, LIST, STRUCT, Field

MAGIC = b"PAR1"
CODECS = {0: "NONE", 1: "SNAPPY", 2: "GZIP", 4: "BROTLI", 5: "LZ4", 6: "ZSTD", 7: "LZ4"}


class Physical:
    INT64, INT96, FLOAT, DOUBLE, FIXED_BYTES = 2, 3, 4, 5, 7


class File:
    SCHEMA = Field(2, LIST, STRUCT)
    ROWS = Field(3, I64)
    GROUPS = Field(4, LIST, STRUCT)
    KEYS = Field(5, LIST, STRUCT)
    ORDERS = Field(7, LIST, STRUCT)
    ENCRYPTION = Field(8, STRUCT)


class Key:
    NAME = Field(1, BINARY)
    VALUE = Field(2, BINARY)


class Order:
    OF_THE_TYPE = Field(1, STRUCT)


class Element:
    TYPE = Field(1, I32)
    TYPE_LENGTH = Field(2, I32)
    REPETITION = Field(3, I32)
    NAME = Field(4, BINARY)
    CHILDREN = Field(5, I32)
    LOGICAL = Field(10, STRUCT)
    # Converted type, scale, precision and logical type.
    ANNOTATIONS = (Field(6, I32), Field(7, I32), Field(8, I32), LOGICAL)
    OPTIONAL = 1  # a repetition


class Logical:
    GEOMETRY = Field(17, STRUCT)
    GEOGRAPHY = Field(18, STRUCT)
    CRS = Field(1, BINARY)  # of both


class Group:
    CHUNKS = Field(1, LIST, STRUCT)
    UNPACKED_BYTES = Field(2, I64)
    ROWS = Field(3, I64)
    SORTING = Field(4, LIST, STRUCT)
    OFFSET = Field(5, I64)
    BYTES = Field(6, I64)
    ORDINAL = Field(7, I16)
    SORTED_LEAF = Field(1, I32)  # of each of SORTING


class Chunk:
    OTHER_FILE = Field(1, BINARY)
    OFFSET = Field(2, I64)
    ABOUT = Field(3, STRUCT)
    OFFSET_INDEX = (Field(4, I64), Field(5, I32))  # its offset and length
    COLUMN_INDEX = (Field(6, I64), Field(7, I32))


class About:
    """ColumnMetaData."""

    TYPE = Field(1, I32)
    ENCODINGS = Field(2, LIST, I32)
    PATH = Field(3, LIST, BINARY)
    CODEC = Field(4, I32)
    VALUES = Field(5, I64)
    UNPACKED_BYTES = Field(6, I64)
    BYTES = Field(7, I64)
    KEYS = Field(8, LIST, STRUCT)
    DATA_OFFSET = Field(9, I64)
    INDEX_OFFSET = Field(10, I64)
    DICTIONARY_OFFSET = Field(11, I64)
    STATISTICS = Field(12, STRUCT)
    BLOOM_FILTER = (Field(14, I64), Field(15, I32))
    GEO_STATISTICS = Field(17, STRUCT)


class Statistics:
    NULLS = Field(3, I64)
    MAX = Field(5, BINARY)
    MIN = Field(6, BINARY)


class GeoStatistics:
    BOX = Field(1, STRUCT)
    # Of the box: the least x, y and z, then the greatest.
    SIDES = tuple(Field(number, DOUBLE) for number in (1, 3, 5, 2, 4, 6))


class Page:
    LOCATIONS = Field(1, LIST, STRUCT)  # of an offset index
    OFFSET = Field(1, I64)
    FIRST_ROW = Field(3, I64)


class BloomFilter:
    BYTES = Field(1, I32)  # after this header
