"""The kinds of value that settings take."""

import re
from typing import Annotated

from pydantic import AfterValidator, BeforeValidator, Field
from pydantic_settings import NoDecode

_UNIT_SECONDS = {"ms": 0.001, "s": 1, "m": 60, "h": 3600, "d": 86400}


def _seconds(value: object) -> object:
    if not isinstance(value, str):
        return value
    if match := re.fullmatch(r"(\d+(?:\.\d+)?) ?(ms|s|m|h|d)?", value.strip()):
        return float(match[1]) * _UNIT_SECONDS[match[2] or "s"]
    raise ValueError("expected seconds, or a duration such as 250ms, 30s, 15m, 2h or 1d")


def _joined(value: object) -> object:
    return ",".join(map(str, value)) if isinstance(value, list) else value


def _split(text: str) -> list[str]:
    return list(dict.fromkeys(part.strip() for part in text.split(",")))


def _topic(name: str) -> str:
    if not re.fullmatch(r"[A-Za-z0-9._-]{1,200}", name):
        raise ValueError("a Kafka name is up to 200 letters, digits, dots, dashes and underscores")
    return name


def _topics(names: str) -> str:
    return ",".join(map(_topic, _split(names)))


def _servers(servers: str) -> str:
    for server in _split(servers):
        match = re.fullmatch(r"(?:[\w.-]+|\[[0-9A-Fa-f:]+\])(?::(\d{1,5}))?", server)
        if not match or int(match[1] or 0) > 65535:
            raise ValueError("expected host:port, or several with commas between them")
    return ",".join(_split(servers))


def _pairs(value: object) -> object:
    if not isinstance(value, str):
        return value
    pairs = [[side.strip() for side in pair.split("=")] for pair in _split(value) if pair]
    if not all(len(pair) == 2 and all(pair) for pair in pairs):
        raise ValueError("expected pairs such as BRK/B=BRK.B,ASM.AS=ASM:EUR")
    return dict(pairs)


Seconds = Annotated[float, BeforeValidator(_seconds), Field(ge=0, le=100 * 365 * 86400)]
Name = Annotated[str, AfterValidator(_topic)]
Names = Annotated[str, BeforeValidator(_joined), AfterValidator(_topics)]
Servers = Annotated[str, BeforeValidator(_joined), AfterValidator(_servers)]
Pairs = Annotated[dict[str, str], NoDecode, BeforeValidator(_pairs)]
