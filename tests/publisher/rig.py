"""One test's deployment: its topics on a broker, seen through librdkafka."""

import json

from tests.kafka import clients
from tests.publisher.running import Service, adjprice


def trade(symbol, price, time=None, **fields):
    return json.dumps(
        {"symbol": symbol, "price": price, **({"time": time} if time else {}), **fields}
    ).encode()


class Rig:
    def __init__(self, servers, topics):
        self.servers, self.topics = servers, topics
        self.trades = topics["trades_topic"]

    def service(self, **settings):
        quick = {"idle_wait": 0.2, "session_timeout": 3}
        return Service(**{"bootstrap_servers": self.servers} | self.topics | quick | settings)

    def filter(self, **settings):
        return self.service(command="filter", **settings)

    def command(self, *arguments, **settings):
        return adjprice(*arguments, **{"bootstrap_servers": self.servers} | self.topics | settings)

    def send(self, *values, partition=0, **options):
        clients.produce(self.servers, self.trades, values, partition, **options)

    def records(self, topic, until=lambda records: True):
        return clients.wait_until(self.servers, self.topics[f"{topic}_topic"], until)

    def prices(self, series, until=None):
        """The series' records, once the last has the price `until`. Their seq is always checked."""

        def own(records):
            return [record.json for record in records if record.key == series.encode()]

        def done(records):
            return any(until in (None, record["price"]) for record in own(records)[-1:])

        prices = own(self.records("prices", done))
        assert [record["seq"] for record in prices] == list(range(1, len(prices) + 1))
        return prices

    def traded(self, series, until):
        return [record["price"] for record in self.prices(series, until) if record["cause"] == "trade"]

    def delete(self, topic):
        name = self.topics[f"{topic}_topic"]
        admin = clients.admin(self.servers)
        admin.delete_topics([name])[name].result()

    def recreate(self, topic, partitions):
        self.delete(topic)
        clients.create_topic(self.servers, self.topics[f"{topic}_topic"], partitions)

    def refusal(self, service, **changed):
        """What the service says as it refuses to start."""
        assert service.start(**changed).wait_exit() == 1
        assert "Traceback" not in service.output
        return service.output


def write_book(folder, *terms):
    folder.mkdir(exist_ok=True)
    for number, text in enumerate(terms):
        (folder / f"{number}.toml").write_text(f'format = 1\nmemo = "T{number}"\n{text}')
    return folder
