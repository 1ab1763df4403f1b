"""One test's deployment: its topics on a broker, seen through librdkafka."""

import json

from tests.kafka import clients
from tests.publisher.running import Service, adjprice

# The session timeout for a replica that is killed or frozen, since its successor waits that long.
SHORT_SESSION = 3


def trade(symbol, price, time=None, **fields):
    return json.dumps(
        {"symbol": symbol, "price": price, **({"time": time} if time else {}), **fields}
    ).encode()


class Rig:
    def __init__(self, servers, topics):
        self.servers, self.topics = servers, topics
        self.trades = topics["trades_topic"]

    def service(self, **settings):
        defaults = {"bootstrap_servers": self.servers, "idle_wait": 0.2, "session_timeout": 20}
        return Service(**defaults | self.topics | settings)

    def filter(self, **settings):
        return self.service(command="filter", **settings)

    def command(self, *arguments, **settings):
        return adjprice(*arguments, **{"bootstrap_servers": self.servers} | self.topics | settings)

    def send(self, *values, partition=0, **options):
        clients.produce(self.servers, self.trades, values, partition, **options)

    def records(self, topic, until=lambda records: True):
        return clients.wait_until(self.servers, self.topics[f"{topic}_topic"], until)

    def wait_for_state(self):
        """Routes and commands read the state topic, where a commit can show later than in the prices."""
        self.records("state")

    def wait_heartbeat(self, *, caught_up):
        self.records("heartbeats", lambda beats: beats and beats[-1].json["caught_up"] == caught_up)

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
        clients.wait_for_metadata(self.servers)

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
        save(folder / f"{number}.toml", f'format = 1\nmemo = "T{number}"\n{text}')
    return folder


def save(path, text):
    """At one stroke, so that a running service cannot find the file empty."""
    draft = path.with_name(f".{path.name}")
    draft.write_text(text)
    draft.replace(path)
