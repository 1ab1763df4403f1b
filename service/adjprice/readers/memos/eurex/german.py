"""The labels of a German notice in English, so that one reader serves both languages."""

import re

_LABELS = {
    r"anpassungsergebnis(?:se)?|ergebnis(?:se)? der anpassung": "Adjustment result",
    r"schluss(?:auktions)?(?:kurs|preis)": "Closing price",
    r"kontraktgr(?:ö|oe)(?:ß|ss)en?": "contract size",
    r"(?:basis|ausübungs)preise?": "exercise prices",
    r"(?:options)?serien": "series",
    r"angepasste[nrs]?": "adjusted",
    r"neue?(?= version)": "new",
    r"optionen": "Options",
}


def in_english(text: str) -> str:
    for german, english in _LABELS.items():
        text = re.sub(rf"(?i)\b(?:{german})\b", english, text)
    return text
