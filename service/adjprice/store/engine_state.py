"""A shard's state as the engine takes it. It is apart from state.py so that a subscriber loads no engine."""

from msgspec.json import decode

from adjprice.kafka.interfaces import Partition
from adjprice.pricing.engine import State
from adjprice.pricing.tape import Listing, SavedTape
from adjprice.records.decoding import UNREADABLE
from adjprice.records.prices import Price
from adjprice.records.terms import TermsRecord
from adjprice.store.state import PRICE_KEY, SAVED_KEY, TERMS_KEY, TRADES_KEY, Stored, unreadable
from adjprice.store.state_upgrade import upgraded


def engine_state(stored: Stored, partition: Partition) -> State:
    assert stored.header
    try:
        prices = {name: decode(value, type=Price) for name, value in stored.named(PRICE_KEY).items()}
        tapes = upgraded(stored.named(TRADES_KEY), prices)
        return State(
            stored.header.clock_ns,
            stored.header.closes,
            prices,
            {name: decode(value, type=TermsRecord) for name, value in stored.named(TERMS_KEY).items()},
            {Listing.from_key(name): decode(value, type=SavedTape) for name, value in tapes.items()},
            upgraded(stored.named(SAVED_KEY), prices),
        )
    except UNREADABLE as error:
        raise unreadable(partition, f"a record cannot be read ({error})") from None
