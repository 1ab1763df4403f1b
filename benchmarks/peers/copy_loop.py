"""The limit for aiokafka's public interface: every record copied unread, in batches."""

import sys

import uvloop
from aiokafka import AIOKafkaConsumer, AIOKafkaProducer


async def main(servers, trades, copies, _book_file):
    consumer = AIOKafkaConsumer(
        trades,
        bootstrap_servers=servers,
        group_id=copies,
        auto_offset_reset="earliest",
        isolation_level="read_committed",
    )
    async with consumer, AIOKafkaProducer(bootstrap_servers=servers, max_batch_size=2**19) as producer:
        while True:
            for place, messages in (await consumer.getmany(timeout_ms=1000)).items():
                batch = producer.create_batch()
                for message in messages:
                    while batch.append(key=message.key, value=message.value, timestamp=None) is None:
                        await producer.send_batch(batch, copies, partition=place.partition)
                        batch = producer.create_batch()
                await producer.send_batch(batch, copies, partition=place.partition)


if __name__ == "__main__":
    uvloop.run(main(*sys.argv[1:]))
