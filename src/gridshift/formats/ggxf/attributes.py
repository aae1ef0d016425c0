"""The names of GGXF's attributes in YAML and netCDF, and checked access to their values."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Any

from gridshift.errors import FormatError, quoted

VERSION = "GGXF-1.0"
EXTENT = "contentApplicabilityExtent"
BOX_KEYS = ("westBoundLongitude", "southBoundLatitude", "eastBoundLongitude", "northBoundLatitude")
# What netCDF calls attributes of the header, after the ACDD conventions.
NETCDF_NAMES = {
    "ggxfVersion": "Conventions",
    "version": "product_version",
    "abstract": "summary",
    "filename": "source_file",
    "publicationDate": "date_issued",
    "partyName": "institution",
    "electronicMailAddress": "creator_email",
    "onlineResourceLinkage": "publisher_url",
    f"{EXTENT}.extentDescription": "extentDescription",
    f"{EXTENT}.boundingBox.southBoundLatitude": "geospatial_lat_min",
    f"{EXTENT}.boundingBox.westBoundLongitude": "geospatial_lon_min",
    f"{EXTENT}.boundingBox.northBoundLatitude": "geospatial_lat_max",
    f"{EXTENT}.boundingBox.eastBoundLongitude": "geospatial_lon_max",
    f"{EXTENT}.boundingPolygon": "geospatial_bounds",
}
# The texts that tell what a file is and whose. They pass from one GGXF file to the next.
DESCRIPTIVE_KEYS = (
    "title",
    "version",
    "abstract",
    "comment",
    "publicationDate",
    "digitalObjectIdentifier",
    "license",
    "licenseURL",
    "partyName",
    "electronicMailAddress",
    "onlineResourceLinkage",
    "deliveryPoint",
    "city",
    "postalCode",
    "country",
    "tideSystem",
)
CRS_KEYS = ("interpolationCrsWkt", "sourceCrsWkt", "targetCrsWkt")


def normalize_attribute_name(key: str) -> str:
    """Return an attribute's name in lower case and without underscores, for comparison.

    The standard's own examples spell some names as extent_description.
    """
    return key.replace("_", "").strip().lower()


def as_number(value: object) -> float:
    """Return an attribute's value as a float, or raise a ValueError.

    Our YAML reader gives every value as text, since YAML's own rules take 1e-6 for a word.
    """
    if isinstance(value, int | float):
        return float(value)
    if not isinstance(value, str):
        raise ValueError
    text = value.strip().replace("−", "-").lower()
    return float(text.replace(".nan", "nan").replace(".inf", "inf"))


class AttributeRecord:
    """The attributes of one element of a GGXF document, such as its header, a group or a grid.

    The getters raise a FormatError that says where in the file a value is missing or malformed, so
    test an optional attribute with `in` first.
    """

    def __init__(self, items: object, location: str) -> None:
        self.location = location
        if not isinstance(items, Mapping):
            raise self.error("expected attributes, as name: value")
        self._items = {
            normalize_attribute_name(k): v for k, v in items.items() if not (v is None or v == "")
        }

    def error(self, cause: str) -> FormatError:
        """Return a FormatError that starts with this record's location in the file."""
        return FormatError(f"{self.location}: {cause}")

    def __contains__(self, key: str) -> bool:
        return normalize_attribute_name(key) in self._items

    def __getitem__(self, key: str) -> Any:
        if key not in self:
            raise self.error(f"{key} is missing")
        return self._items[normalize_attribute_name(key)]

    def text(self, key: str, default: str | None = None) -> str:
        """Return an attribute as stripped text. It may be missing only if there is a default."""
        if default is not None and key not in self:
            return default
        if not isinstance(self[key], str | int | float):
            raise self.error(f"{key} is not a text")
        return str(self[key]).strip()

    def as_list(self, key: str) -> list[Any]:
        """Return an attribute as a list, since netCDF cannot tell one value from a list of one."""
        value = self[key]
        return value if isinstance(value, list) else [value]

    def numbers(self, key: str, count: int | None = None) -> list[float]:
        """Return an attribute as a list of finite numbers, exactly `count` if that is given."""
        wanted = "a number" if count == 1 else f"a list of {count or 'finite'} numbers"
        values = self.as_list(key)
        try:
            numbers = [as_number(value) for value in values]
        except ValueError:
            numbers = [math.nan]
        if not all(map(math.isfinite, numbers)) or count not in (None, len(numbers)):
            shown = ", ".join(str(v) if isinstance(v, str | int | float) else "..." for v in values)
            raise self.error(f"{key} is {quoted(shown)}, not {wanted}")
        return numbers

    def number(self, key: str) -> float:
        """Return an attribute that must be one finite number."""
        return self.numbers(key, 1)[0]

    def whole_number(self, key: str) -> int:
        """Return an attribute that must be one integer."""
        if not (number := self.number(key)).is_integer():
            raise self.error(f"{key} is {number:g}, not a whole number")
        return int(number)

    def record(self, key: str) -> AttributeRecord:
        """Return the attributes nested under a key, or an empty record if the key is missing."""
        return AttributeRecord(
            self._items.get(normalize_attribute_name(key), {}), f"{self.location}: {key}"
        )

    def records(self, key: str, noun: str, name_key: str = "name") -> list[AttributeRecord]:
        """Return the records listed under a key, or an empty list if the key is missing.

        Messages call each by `noun` and its `name_key` attribute, or else its number.
        """
        records = []
        for number, items in enumerate(self.as_list(key) if key in self else (), 1):
            record = AttributeRecord(items, f"{self.location}: {noun} {number}")
            if name_key in record:
                record.location = f"{self.location}: {noun} {quoted(record.text(name_key))}"
            records.append(record)
        return records
