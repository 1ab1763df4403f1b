"""The loop of aiokafka's own examples: one record in, one `send` out."""

import sys

import uvloop
from aiokafka import AIOKafkaConsumer, AIOKafkaProducer
from pricer import Pricer


async def main(servers, trades, prices, book_file):
    pricer = Pricer(book_file)
    consumer = AIOKafkaConsumer(
        trades,
        bootstrap_servers=servers,
        group_id=prices,
        auto_offset_reset="earliest",
        isolation_level="read_committed",
    )
    async with consumer, AIOKafkaProducer(bootstrap_servers=servers) as producer:
        async for message in consumer:
            for key, value in pricer.price(message.value):
                await producer.send(prices, value, key)


if __name__ == "__main__":
    uvloop.run(main(*sys.argv[1:]))
