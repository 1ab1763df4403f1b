"""One memo in each form in which it can arrive, and files that hold no memo."""

import html
import io
import re
import textwrap

import pypdfium2
import pytest

from adjprice.errors import Refusal
from adjprice.readers.memos.text import MAX_BYTES, MAX_CHARACTERS, MAX_PAGES
from tests.readers.memos.readings import INVENTED, edited, entries, read

LABELLED = r"(?m)^([A-Za-z -]{3,30}): (.*)$"


def pdf(*pages):
    """Each page is a list of texts in reading order, or of (x, y, text)."""
    objects = ["<</Type/Catalog/Pages 2 0 R>>", "", "<</Type/Font/Subtype/Type1/BaseFont/Helvetica>>"]
    for page in pages:
        placed = (
            each if isinstance(each, tuple) else (40, 760 - 14 * n, each) for n, each in enumerate(page)
        )
        ink = "".join(f"BT/F 9 Tf {x} {y} Td<{text.encode().hex()}>Tj ET\n" for x, y, text in placed)
        objects.append(f"<</Length {len(ink)}>>stream\n{ink}endstream")
        objects.append(
            "<</Type/Page/Parent 2 0 R/MediaBox[0 0 612 792]/Resources<</Font<</F 3 0 R>>>>"
            f"/Contents {len(objects)} 0 R>>"
        )
    kids = " ".join(f"{5 + 2 * n} 0 R" for n in range(len(pages)))
    objects[1] = f"<</Type/Pages/Kids[{kids}]/Count {len(pages)}>>"
    body = "".join(f"{n} 0 obj\n{each}\nendobj\n" for n, each in enumerate(objects, 1))
    return f"%PDF-1.4\n{body}trailer<</Root 1 0 R>>\n%%EOF".encode()


def latex(text):
    text = re.sub(r"[$#%&]", r"\\\g<0>", text)
    upright = r"\\mathrm{\g<0>}"
    return re.sub(r"(?m)^\w+ = .*$", lambda line: f"${re.sub('[A-Z][A-Za-z0-9.]+', upright, line[0])}$", text)


LAYOUTS = {
    "one line": lambda text: " ".join(text.split()),
    "reflowed": lambda text: textwrap.fill(text, 33, break_long_words=False),
    "a word a line": lambda text: "\r".join(text.split()),
    "values below labels": lambda text: text.replace(": ", ":\r\n\r\n"),
    "Markdown": lambda text: re.sub(LABELLED, r"> **\1:** \2", text).replace("$", r"\$"),
    "table with no colons": lambda text: re.sub(LABELLED, r"| \1 | \2 |", text),
    "LaTeX": latex,
    "web page": lambda text: "<script>a = 1</script><p>" + html.escape(text).replace("\n", "</p><p>"),
    "PDF": lambda text: pdf(text.splitlines()),
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_every_invented_memo_reads_the_same_in_another_layout(layout):
    changed = {name: entries(LAYOUTS[layout](text)) for name, text in INVENTED.items()}
    assert changed == {name: entries(text) for name, text in INVENTED.items()}


@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252", "mac_roman"]
)
def test_any_usual_encoding(encoding):
    text = edited("merger", " - ", " \u2013 ", "Quillon", "Quillón", ": ", ":\u00a0")
    assert entries(text.encode(encoding)) == entries(INVENTED["merger"])
    assert read(text.encode(encoding)).memos[0].subject == "Quillón Labs, Inc.: merger"


@pytest.mark.parametrize("dash", ["\u2013".encode("gbk"), "\u2013".encode("cp850", "replace"), b"\xe2\x80"])
def test_a_garbled_dash_still_dates_the_change_of_root(dash):
    assert entries(INVENTED["merger"].encode().replace(b"1 - ", b"1 " + dash + b" ")) == entries(
        INVENTED["merger"]
    )


def test_a_terminals_colours_are_no_part_of_the_text():
    assert entries(edited("merger", "43 Veridax", "\x1b[1;31m43\x1b[0m Veridax")) == entries(
        INVENTED["merger"]
    )


def test_a_stray_byte_does_not_spoil_the_rest():
    text = edited("merger", " - ", " \u2013 ", "Quillon", "Quillón").encode() + b"\x92"
    assert read(text).memos[0].subject == "Quillón Labs, Inc.: merger"


def test_a_page_may_break_after_any_line():
    lines = INVENTED["merger"].splitlines()
    for end in range(1, len(lines)):
        assert entries(pdf([*lines[:end], "1"], ["#90101", *lines[end:], "2"])) == entries(INVENTED["merger"])


@pytest.mark.parametrize("name", ["merger", "stock-dividend"])
def test_pasted_text_may_have_a_page_number_after_any_line(name):
    lines, right = INVENTED[name].splitlines(), entries(INVENTED[name])
    for end in range(6, len(lines)):
        assert entries("\n".join([*lines[:end], "2", *lines[end:]])) == right, lines[end]


def test_a_digit_on_its_own_line_may_be_a_quantity():
    text = edited("merger", "0.4375", "0.0275", "1) 43 ", "1)\n2\n")
    assert entries(text)[0] == "2031-03-03 QLN = 0.0275 (VRDX) + 12.25, provisional"


def in_columns(text):
    """Each run of labelled lines as all its labels, and then all its values."""

    def parted(run):
        labels, values = zip(*re.findall(LABELLED, run[0]), strict=True)
        return ":\n".join(labels) + ":\n" + "\n".join(values) + "\n"

    return re.sub(r"(?m)(?:^(?!Note)[A-Za-z -]{3,30}: .*\n){2,}", parted, text)


@pytest.mark.parametrize(
    "name", ["anticipated", "cash-merger", "stock-dividend", "strike-reduction", "symbol-change"]
)
def test_the_header_too_may_be_in_columns(name):
    assert entries(in_columns(INVENTED[name])) == entries(INVENTED[name])


def test_a_memos_own_date_is_not_its_effective_date_in_columns_on_one_line():
    text = " ".join(in_columns(INVENTED["anticipated"]).split())
    assert entries(text) == entries(INVENTED["anticipated"])


@pytest.mark.parametrize("label", ["Deliverable {}\nPer Contract:", "Deliverable Per {}\nContract:"])
def test_a_value_may_stand_between_the_lines_of_its_label(label):
    value = "100 Ondine Stores, Inc. (ODS) Common Shares"
    text = edited("strike-reduction", f"Deliverable Per Contract: {value}", label.format(value))
    assert entries(text) == entries(INVENTED["strike-reduction"])


def test_a_pdf_that_draws_its_labels_before_its_values():
    rows = [line.partition(": ") for line in INVENTED["stock-dividend"].splitlines()]
    cells = [
        (x, 760 - 14 * n, text)
        for n, (label, colon, value) in enumerate(rows)
        for x, text in ((40, label + colon), (200, value))
    ]
    table = sorted(cells[16:-2], key=lambda cell: cell[0])
    assert entries(pdf([*cells[:16], *table, *cells[-2:]])) == entries(INVENTED["stock-dividend"])


def scan():
    document, saved = pypdfium2.PdfDocument.new(), io.BytesIO()
    page, picture = document.new_page(612, 792), pypdfium2.PdfImage.new(document)
    picture.set_bitmap(pypdfium2.PdfDocument(pdf(INVENTED["merger"].splitlines()))[0].render())
    page.insert_obj(picture)
    page.gen_content()
    document.save(saved)
    return saved.getvalue()


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (scan, "the PDF has no text"),
        (lambda: b"%PDF-1.4\n1 0 obj", "the PDF cannot be opened"),
        (lambda: pdf(*[["a"]] * (MAX_PAGES + 1)), "51 pages, over the limit of 50"),
        (lambda: b"", "the file is empty"),
        (lambda: b"\xef\xbb\xbf \r\n", "the file is empty"),
        (lambda: bytes(range(256)) * 9, "a binary file"),
        (lambda: b"PK\x03\x04word/document.xml", "save the memo as PDF or plain text"),
        (lambda: b" " * (MAX_BYTES + 1), "over the limit of 10 MB"),
        (lambda: b"a" * (MAX_CHARACTERS + 1), "over the limit of 200,000 characters"),
        (lambda: b"Minutes of the garden club", "neither an OCC information memo nor"),
    ],
)
def test_a_file_with_no_memo_gets_one_line(make, cause):
    with pytest.raises(Refusal, match=rf"\Amemo.txt: .*{cause}.*\Z"):
        read(make())


@pytest.mark.parametrize("piece", ["1", "1,", "$1 ", "(", "<a ", "\\(", "[", "cash in lieu of ", "1 x "])
def test_a_line_as_long_as_a_file_may_be_changes_no_terms(piece):
    """A pattern that went quadratic would need some 10^10 steps, and meet the suite's time limit."""
    text = edited(
        "stock-dividend", "Contract Adjustment", piece * (150_000 // len(piece)) + " Contract Adjustment"
    )
    assert entries(text) == entries(INVENTED["stock-dividend"])
