"""Binary numbers as the decimal text that their writer meant."""

import math
import struct
from decimal import Decimal

_FLOAT_32 = struct.Struct("f")
# More than any price needs, and few enough to be turned into text at once.
_MAX_DECIMAL_BYTES, _MAX_SCALE = 32, 76


def double_text(number: float) -> str:
    """The fewest digits that give it back. A whole one has no point, since it may be an id or a time."""
    return repr(number).removesuffix(".0")


def float_32_text(number: float) -> str:
    """6.9 in 32 bits is 6.900000095367432 as a double. Nine digits tell any two such floats apart."""
    if math.isfinite(number) and abs(number) < 1e38:
        for digits in range(6, 10):
            shorter = float(f"{number:.{digits}g}")
            if _FLOAT_32.unpack(_FLOAT_32.pack(shorter))[0] == number:
                return double_text(shorter)
    return double_text(number)


def decimal_text(unscaled: bytes, scale: int) -> str:
    """Avro's decimal and Confluent's for Protobuf: two's complement, with the high byte first."""
    number = int.from_bytes(unscaled, "big", signed=True)
    if number.bit_length() > 8 * _MAX_DECIMAL_BYTES or abs(scale) > _MAX_SCALE:
        return "a decimal out of range"
    return f"{Decimal(f'{number}e{-scale}'):f}"
