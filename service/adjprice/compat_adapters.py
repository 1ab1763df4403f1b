"""Released names that nothing in the product needs. `compat.py` forwards to them."""

from collections.abc import Callable

from adjprice.feeds.feed import Session
from adjprice.feeds.formats import FEEDS
from adjprice.feeds.messages import Message
from adjprice.feeds.native import Reading


def _reader(name: str) -> Callable[[Message], Reading]:
    session = Session()
    return lambda message: FEEDS[name].read(message, session)


READERS = {name: _reader(name) for name in ("native", "massive", "alpaca")}
