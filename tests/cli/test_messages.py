"""Python callers see keywords in messages, and the command line sees flags."""

import pytest

from gridshift.console import with_flags


@pytest.mark.parametrize(
    ("message", "printed"),
    [
        ("give `from_crs=` and `to_crs=`", "give --from-crs and --to-crs"),
        ("give `trust_crs=True`", "give --trust-crs"),
        ("give `accept_accuracy=1.5`.", "give --accept-accuracy 1.5."),
        ('give `columns="2,1"`, or `layout="P_NE"`', "give --columns 2,1, or --layout P_NE"),
        ('give `route="DHDN to ETRS89 (8)"`', 'give --route "DHDN to ETRS89 (8)"'),
        ('give `delimiter=";"`', 'give --delimiter ";"'),
        ('use `gridshift.download("a.tif", "b.tif")`', "use --download"),
        ("see `gridshift.routes`, or name `target=`", "see gridshift routes, or name -o"),
        ('the cell "route=5 `a`" is no number', 'the cell "route=5 `a`" is no number'),
    ],
)
def test_keywords_become_flags(message, printed):
    assert with_flags(message) == printed
