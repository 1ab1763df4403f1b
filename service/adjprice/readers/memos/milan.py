"""Notices in Borsa Italiana's own form. They print no class code, so each ends in a form to fill in."""

import re
from contextlib import suppress
from datetime import date

from adjprice.errors import Refusal
from adjprice.readers.memos.european import DATE, NUMBER, dates, numbers, one
from adjprice.readers.memos.form import Form

_NUMBERED = r"(?i)\b(?:avviso|notice) n[o.]{0,2} ?(\d{3,6})\b"
_EFFECTIVE = rf"(?i)\b(?:data di efficacia|effective date) ?: ?({DATE})"
# K = shares before the event = 5. Three digits after a point may be thousands, and are left to the operator.
_RATIO = rf"\bK ?= ?(?:[^=\d]{{1,80}}= ?)?({NUMBER})(?<!\.\d{{3}})(?! ?[-/x:])"
# A = 1000
_LOT = r"\bA ?= ?(\d{1,6})\b(?![.,]\d)"


def is_notice(text: str) -> bool:
    head = " ".join(text[:1500].split())
    return bool(re.search(_NUMBERED, head) and re.search(r"(?i)\bborsa italiana\b|\bidem\b", head))


def refusal(text: str, name: str, effective: date | None) -> Refusal:
    text = " ".join(text.split())
    form = Form("Borsa Italiana (Milan)", "Europe/Rome", currency="EUR", effective=effective)
    form.memo = f"milan-{re.findall(_NUMBERED, text)[0]}"
    with suppress(ValueError):
        form.effective = effective or one("date", dates(" ".join(re.findall(_EFFECTIVE, text))))
    with suppress(ValueError):
        form.ratio = one("ratio", numbers(_RATIO, text))
    with suppress(ValueError):
        form.lot = one("lot", numbers(_LOT, text))
    return form.refusal(name, "it gives no code for the option class or the share")
