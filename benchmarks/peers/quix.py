"""Quix Streams, exactly once. A fifth argument is the commit interval in seconds."""

import sys

from pricer import Pricer
from quixstreams import Application
from quixstreams.models import Serializer


class RecordValue(Serializer):
    def __call__(self, record, ctx):
        return record[1]


def main(servers, trades, prices, book_file, commit_interval=None):
    app = Application(
        broker_address=servers,
        consumer_group=prices,
        auto_offset_reset="earliest",
        processing_guarantee="exactly-once",
        # librdkafka otherwise stops fetching for a second whenever its queue is full.
        consumer_extra_config={"fetch.queue.backoff.ms": 10},
        **({"commit_interval": float(commit_interval)} if commit_interval else {}),
    )
    source = app.topic(trades, value_deserializer="bytes")
    sink = app.topic(prices, value_serializer=RecordValue())
    records = app.dataframe(source).apply(Pricer(book_file).price, expand=True)
    records.to_topic(sink, key=lambda record: record[0])
    app.run()


if __name__ == "__main__":
    main(*sys.argv[1:])
