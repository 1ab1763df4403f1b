"""A document's bytes as plain text, however it was saved. Raises ValueError."""

import html
import re
import unicodedata
from contextlib import closing, suppress

from adjprice.readers.memos.wording import verbose
from adjprice.readers.tables.encodings import in_its_encoding

MAX_BYTES = 10_000_000
MAX_PAGES = 50
MAX_CHARACTERS = 200_000

_PLAIN = str.maketrans(
    dict.fromkeys("\u2010\u2011\u2012\u2013\u2014\u2015\u2212", "-")
    | dict.fromkeys("\u2018\u2019", "'")
    | dict.fromkeys("\u201c\u201d\u201e", '"')
    | dict.fromkeys("\u2022\u25cf\uf0b7|\t", " ")
    # Footnote marks, which Unicode normalisation would make into digits of the number before them.
    | dict.fromkeys("⁰¹²³⁴⁵⁶⁷⁸⁹†‡®™", "")
    # PDFium writes either for a hyphen at the end of a line.
    | dict.fromkeys("\x02\ufffe", "-\n")
    | {"\u00d7": " x "}
)
_ATTRIBUTES = r"(?:\s[^<>]{0,500})?"
_TYPEFACES = r"text[a-z]{0,2}|math[a-z]{2}|operatorname|mbox|emph|underline|(?:sub)?section\*?"
_INLINE_MATHEMATICS = verbose(r"""
    (?<![\\$])\$(?![\d.,]{1,20} (?![x=+]|\\times))      # a dollar sign, but not that of "$36.00 Cash"
    ((?:\\\$|[^$\n]){1,300})                            # DM1 = 2.14 (DM)
    (?<![\s\\(])\$(?![\d$.])                            # another, which starts no amount either
""")
_MARKUP = [
    (re.compile(pattern, re.MULTILINE), replacement)
    for pattern, replacement in (
        # HTML: a footnote's mark, tags within a line, a table's cells, and any other tag.
        (r"(?i)<sup>[^<]{0,20}</sup>", ""),
        (rf"(?i)</?(?:b|i|u|em|strong|span|font|a){_ATTRIBUTES}>", ""),
        (rf"(?i)</?t[dh]{_ATTRIBUTES}>", " "),
        (rf"<[/!]?[A-Za-z][A-Za-z0-9]{{0,15}}{_ATTRIBUTES}/?>|<!--[^<>]{{0,500}}-->", "\n"),
        # Markdown: ![a picture](logo.png), and [a link](https://example.com).
        (r"!\[[^\[\]\n]{0,200}\]\([^()\n]{0,500}\)", ""),
        (r"\[([^\[\]\n]{1,200})\]\((?:http|mailto|www|#)[^()\n]{0,500}\)", r"\1"),
        # LaTeX.
        (_INLINE_MATHEMATICS, r"\1"),
        (r"\\begin\{(?:tabular|array)\}\{[^{}]{0,50}\}", " "),
        (r"\\(?:begin|end|documentclass|usepackage)(?:\[[^\[\]]{0,50}\])?\{[^{}]{0,50}\}", " "),
        (r"\\(?:times|cdot)\b", " x "),
        (r"\\frac\{(\d{1,9})\}\{(\d{1,9})\}", r" \1/\2"),
        (r"\\\\", "\n"),
        (rf"\\(?:{_TYPEFACES}) ?(?=\{{)", ""),  # \text{DM1}
        (r"\\(?:left|right|q?quad|hline|item|noindent|newline|par)\b|\\[,;:! ]|\$\$|~", " "),
        (r"\\\[|\\\]|^\\\(|\\\)$(?<!\d\\\))", " "),  # \[ a displayed sum \]
        (r"\\\( ?([^\n]{0,200}?(?:=| x )[^\n]{0,200}?) ?\\\)", r"\1"),  # \( 0.16 x 5.33 \)
        (r"(?<!\\)(?:(?<= )&(?= ?=)|[{}`])", ""),  # DM1 &= {2.14}
        (r"\\([$#%&*_.()+>-])", r"\1"),  # \$36.00
        # Markdown again: a star that multiplies, emphasis, quotations, headings, bullets and rules.
        (r"(?<=[\d)]) \* (?=[\d$.(])|(?<=\d)\*(?=[\d$(])", " x "),
        (r"\*|(?<![A-Za-z0-9])_{1,3}|_{1,3}(?![A-Za-z0-9])", ""),
        (r"^ {0,8}(?:> ?){1,8}", ""),
        (r"^ {0,8}#{1,6} (?!\d{4,6} ?$)", ""),
        (r"^ {0,8}- (?=\(?\d\)|[A-Za-z])", ""),
        (r":?[-=]{3,}:?", " "),
    )
]


def document_text(data: bytes) -> str:
    """Keeps the lines. Markup, control characters and typographic punctuation are gone."""
    if len(data) > MAX_BYTES:
        raise ValueError(f"the file is over the limit of {MAX_BYTES // 1_000_000} MB")
    text = _pdf_text(data) if b"%PDF-" in data[:1024] else _decoded(data)
    _check_length(len(text))
    text = unicodedata.normalize("NFKC", html.unescape(_without_code(text)).translate(_PLAIN))
    _check_length(len(text))
    text = "\n".join(" ".join(_visible(line).split()) for line in text.splitlines())
    for pattern, replacement in _MARKUP:
        text = pattern.sub(replacement, text)
    text = re.sub(r"(?<=[a-z])-\n(?=[a-z])", "", text)
    text = "\n".join(" ".join(line.split()) for line in text.splitlines()).strip()
    if not text:
        raise ValueError("the file is empty")
    return text


def _check_length(characters: int) -> None:
    if characters > MAX_CHARACTERS:
        raise ValueError(f"the text is over the limit of {MAX_CHARACTERS:,} characters")


def _visible(line: str) -> str:
    return line if line.isprintable() else "".join(c for c in line if c.isprintable() or c.isspace())


def _without_code(text: str) -> str:
    """A saved web page's scripts and styles. One that is never closed runs to the end."""
    return re.sub(r"(?is)<(script|style)\b.*?(?:</\1>|\Z)", " ", text)


def _decoded(data: bytes) -> str:
    if data.startswith((b"PK\x03\x04", b"{\\rtf", b"\xd0\xcf\x11\xe0")):
        raise ValueError("this is an archive or a word processor's file; save the memo as PDF or plain text")
    _check_length(len(data) // 4)
    # Text copied from a terminal may keep its colours.
    text = re.sub(r"\x1b\[[\d;]{0,20}m", "", in_its_encoding(data).rstrip("\0\x1a"))
    odd = len(re.findall(r"[\x00-\x08\x0e-\x1f\ufffd]", text))
    if "\0" in text or odd > 2 + len(text) // 50:
        raise ValueError("this is a binary file; expected a PDF or text")
    if "â€" in text or "Â" in text:
        # UTF-8 that was opened as Windows text and saved again.
        with suppress(UnicodeError):
            return b"".join(
                each.encode("cp1252", "ignore") or each.encode("latin-1") for each in text
            ).decode()
    return text


def _pdf_text(data: bytes) -> str:
    import pypdfium2

    pages: list[str] = []
    try:
        with closing(pypdfium2.PdfDocument(data)) as document:
            if len(document) > MAX_PAGES:
                raise ValueError(f"the PDF has {len(document)} pages, over the limit of {MAX_PAGES}")
            for number, page in enumerate(document, 1):
                content = page.get_textpage()
                _check_length(sum(map(len, pages)) + content.count_chars())
                pages.append(_without_page_number(content.get_text_range(), number))
    except pypdfium2.PdfiumError:
        raise ValueError("the PDF cannot be opened: it is damaged, cut short or needs a password") from None
    if not any(page.strip() for page in pages):
        raise ValueError("the PDF has no text, as a scan has none; run it through OCR and add the result")
    return "\n".join(pages)


def _without_page_number(page: str, number: int) -> str:
    lines = page.strip().splitlines()
    for edge in (-1, 0):
        # After a label, a lone 1 is the label's value.
        if len(lines) > 1 and lines[edge].strip() == str(number) and not (edge and lines[-2].endswith(":")):
            del lines[edge]
            break
    return "\n".join(lines)
