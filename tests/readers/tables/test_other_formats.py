import io

import pytest

from adjprice.errors import Refusal
from adjprice.readers.tables.lines import read_lines


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
@pytest.mark.parametrize(
    ("text", "kind"),
    [
        ('\n<?xml version="1.0"?>\n<trades/>', "XML"),
        ('<Report name="trades">\n', "XML"),
        ("<trades><trade>", "XML"),
        ("OFXHEADER:100\nDATA:OFXSGML\n", "OFX"),
        ('<?xml version="1.0"?><?OFX OFXHEADER="200"?>', "OFX"),
        ("<!DOCTYPE html>\n", "HTML"),
        ("!Type:Invst\n", "QIF"),
        ("8=FIX.4.4|35=X|", "a log of FIX messages"),
    ],
)
def test_a_format_that_is_not_read_is_named_with_what_to_export(text, kind, encoding):
    with pytest.raises(Refusal, match=f"^day is {kind}, which is not read here; export it as CSV$"):
        list(read_lines(io.BytesIO(text.encode(encoding)), "day"))


@pytest.mark.parametrize("delimiter", ",;\t|")
def test_headings_in_angle_brackets_are_no_markup(delimiter):
    header = delimiter.join(["<TICKER>", "<TIME>", "<LAST>\n"])
    assert [line.text for line in read_lines(io.BytesIO(header.encode()), "day")] == [header]
