"""The Python API's subscriber."""

import asyncio
import logging
from collections.abc import AsyncIterator, Iterator, Mapping
from functools import partial
from typing import Any, Self

from adjprice.client.api.price import Price, to_price
from adjprice.client.follower import Follower
from adjprice.client.follower_thread import Stream, Update
from adjprice.settings import Settings, load_settings

_log = logging.getLogger("adjprice")
# It logs every retry, which Python would print for a program that has not set up logging.
logging.getLogger("aiokafka").addHandler(logging.NullHandler())


def subscribe(*series: str, **settings: Any) -> "Subscription":
    """The prices of `series`, or of all. Use it in `with` or `async with`.

    `settings` are the service's, such as `bootstrap_servers` or `config`. Those left out come from the
    ADJPRICE_* variables, as for any command.
    """
    for name in settings.keys() - Settings.model_fields.keys():
        raise TypeError(f"subscribe() got {name!r}, which is not a setting")
    if not all(isinstance(name, str) for name in series):
        raise TypeError(
            'subscribe() takes each series by itself: subscribe("DM1", "FTI1") or subscribe(*names)'
        )
    return Subscription(Stream(Follower(load_settings(**settings), series, _log.warning)))


class Subscription:
    """Iterating gives the latest price of each series, then each new one, until it is closed.

    A live price is given again, as `repeated`, when it stops being current with no new record, and when it
    is current again. Entering raises Refusal if Kafka does not answer; after that it reconnects by itself.
    """

    def __init__(self, stream: Stream) -> None:
        self._stream = stream
        self._entered = False

    @property
    def latest(self) -> Mapping[str, Price]:
        """By series, the newest price that has arrived. It keeps up whether or not anything iterates."""
        self._check_entered()
        return _Latest(self._stream)

    def close(self) -> None:
        """Ends the iteration, from any thread. No price of this subscription is good afterwards."""
        self._stream.stop()

    def __enter__(self) -> Self:
        if self._entered:
            raise RuntimeError("a subscription is entered once; call subscribe() again")
        self._entered = True
        self._stream.__enter__()
        return self

    def __exit__(self, *_: object) -> None:
        self._stream.__exit__()

    def __iter__(self) -> Iterator[Price]:
        self._check_entered()
        return self._prices()

    def _prices(self) -> Iterator[Price]:
        # One at a time, so that a loop which is left early takes nothing with it.
        for updates in self._stream.batches(1):
            if updates:
                yield _judged(self._stream, updates[0])
            else:
                self._stream.wait()

    async def __aenter__(self) -> Self:
        try:
            return await asyncio.to_thread(self.__enter__)
        except asyncio.CancelledError:
            self.close()
            raise

    async def __aexit__(self, *_: object) -> None:
        # At once, since the wait for the thread may be cancelled before it begins.
        self.close()
        await asyncio.to_thread(self.__exit__)

    def __aiter__(self) -> AsyncIterator[Price]:
        self._check_entered()
        return self._awaited()

    async def _awaited(self) -> AsyncIterator[Price]:
        for updates in self._stream.batches(1):
            if updates:
                yield _judged(self._stream, updates[0])
                # Other tasks get their turn, however many prices wait.
                await asyncio.sleep(0)
            else:
                await asyncio.to_thread(self._stream.wait)

    def _check_entered(self) -> None:
        if not self._entered:
            raise RuntimeError("enter the subscription first: with adjprice.subscribe() as prices")


class _Latest(Mapping[str, Price]):
    def __init__(self, stream: Stream) -> None:
        self._stream = stream
        self._held = stream.follower.held

    def __getitem__(self, series: str) -> Price:
        return _judged(self._stream, Update(self._held[series], None))

    def __iter__(self) -> Iterator[str]:
        return iter(sorted(self._held.copy()))

    def __len__(self) -> int:
        return len(self._held)

    def __repr__(self) -> str:
        return repr(dict(self))


def _judged(stream: Stream, update: Update) -> Price:
    judge = partial(stream.follower.why_not_good, update.held)
    return to_price(update.held.record, judge, missed=update.missed, repeated=update.repeated)
