"""What a module in `vendors/` says of its feed."""

from collections.abc import Callable, Container
from dataclasses import dataclass, field
from typing import NamedTuple

from adjprice.feeds.instruments import Instruments
from adjprice.feeds.messages import Message
from adjprice.feeds.native import Reading


@dataclass
class FeedMemory:
    """What a reader may need besides the message. One lasts for as long as its input is read."""

    wants_quotes: bool = False
    # The feed's symbols that the symbol map names.
    mapped: Container[str] = ()
    instruments: Instruments = field(default_factory=Instruments)


class BinaryForm(NamedTuple):
    """A vendor's own encoding, whose records may come among its JSON ones."""

    title: str
    # Whether to open a record as this, where the feed is the vendor's.
    may_be: Callable[[bytes], bool]
    # Whether to tell the user that it is this, where the feed is another.
    surely_is: Callable[[bytes], bool]
    messages: Callable[[bytes], list[Message]]


class Feed(NamedTuple):
    # As in "the records look like ...".
    title: str
    # A message that has all the keys in one of these sets looks like the feed's.
    signs: list[set[str]]
    # Raises a ValueError, which makes a dead letter, for a message that is not the feed's.
    read: Callable[[Message, FeedMemory], Reading]
    binary: BinaryForm | None = None
    # How a record begins that is read as this feed's whatever the setting.
    mark: bytes | None = None
    # Whether OAK-B is a preferred share, as at Nasdaq, and not a class.
    dash_is_preferred: bool = False
