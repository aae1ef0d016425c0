"""The CRSs that the page offers for what the user has typed."""

from __future__ import annotations

import contextlib
import re
import threading
from typing import Literal, TypedDict

from gridshift.crs.catalogue import crs_entries, search_crss
from gridshift.crs.user_input import parse_users_crs
from gridshift.errors import GridShiftError, collecting_warnings

# "horizontal" is any CRS but a vertical one, and "heights" a vertical one or ellipsoidal heights.
CrsKind = Literal["horizontal", "vertical", "heights"]

_MOST_OFFERED = 30
# A code, two codes with a plus sign between them, a PROJ string or WKT.
_DEFINITION = re.compile(r"(?s)(\w+:)?\d+(\+[\w:]+)?|\+proj=.*|\w+\[.*")
_loading = threading.Lock()


class CrsOffer(TypedDict):
    """One line in the list under a CRS's field."""

    value: str  # as `from_crs` takes it
    label: str
    caption: str


_ELLIPSOIDAL = CrsOffer(
    value="ellipsoidal", label="Ellipsoidal heights", caption="Above the ellipsoid, as from GNSS"
)


def offers_for(words: str, kind: CrsKind) -> list[CrsOffer]:
    """Return the CRSs that fit some words or a code, the likeliest first."""
    words, offers, of_heights = words.strip(), [], kind != "horizontal"
    with _loading:
        crs_entries()  # a field asks as soon as it is entered, so this loads while the user types
    if kind == "heights" and words.casefold() in _ELLIPSOIDAL["label"].casefold():
        offers.append(_ELLIPSOIDAL)
    found = search_crss(words.split()) if words else []
    found = [entry for entry in found if (entry.type == "vertical") == of_heights]
    exact = [e for e in found if words.upper() in (e.code, e.code.partition(":")[2])]
    if not (of_heights or exact) and _DEFINITION.fullmatch(words):
        with contextlib.suppress(GridShiftError), collecting_warnings():
            offers.append(CrsOffer(value=words, label=parse_users_crs(words).name, caption=""))
    for entry in (exact or found)[:_MOST_OFFERED]:
        facts = entry.code, entry.type, entry.unit, entry.area, "deprecated" * entry.deprecated
        caption = " · ".join(filter(None, facts))
        offers.append(CrsOffer(value=entry.code, label=entry.name, caption=caption))
    return offers
