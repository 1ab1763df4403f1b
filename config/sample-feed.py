"""Prints invented ticks for the bundled series' legs until stopped. Pipe them to `adjprice send -`."""

import json
import random
import signal
import time
from decimal import Decimal

LEGS = [
    ("DM", "USD", 690),
    ("ENVA", "USD", 1721),
    ("CRM", "USD", 12345),
    ("ASM", "EUR", 10460),
    ("FTI", "USD", 800),
    ("SpinCo", "USD", 1250),
]

signal.signal(signal.SIGPIPE, signal.SIG_DFL)  # end quietly when the reader does
while True:
    for symbol, currency, cents in LEGS:
        price = Decimal(cents + random.randint(-5, 5)).scaleb(-2)
        print(json.dumps({"symbol": symbol, "price": str(price), "currency": currency}), flush=True)
        time.sleep(0.1)
