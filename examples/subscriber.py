"""Follows every adjusted price: python examples/subscriber.py [BOOTSTRAP_SERVERS [TOPIC]]"""

import sys
from contextlib import suppress

import adjprice

settings = dict(zip(["bootstrap_servers", "prices_topic"], sys.argv[1:], strict=False))
with suppress(KeyboardInterrupt), adjprice.subscribe(**settings) as prices:
    print(f"loaded {len(prices.latest)} series", flush=True)
    for price in prices:
        if price.missed:
            print(f"GAP {price.series}: expected seq {price.seq - price.missed}, got {price.seq}")
        shown = price.price if price.good else f"({price.doubt})"  # The doubt names any flags.
        remarks = ["provisional"] * price.provisional + ["marked"] * price.marked
        print(price.series, price.seq, shown, *remarks, flush=True)
