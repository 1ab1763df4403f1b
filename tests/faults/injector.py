"""The faults. Each ends with every replica and broker running, and configured as it was."""

import contextlib
import time
from collections import defaultdict

from confluent_kafka import KafkaException, Producer
from confluent_kafka.admin import NewPartitions

from tests.faults.load import BAD_SHARE, PARTITIONS, SYMBOLS
from tests.kafka import clients
from tests.publisher.rig import trade
from tests.publisher.running import wait_for

PATIENCE_SECONDS = 180
PRICES, STATE, LETTERS = "adjusted-prices", "adjprice-state", "adjprice-dead-letters"


class Injector:
    def __init__(self, cluster, replicas, shards, load, random, filters=()):
        self.cluster, self.replicas, self.shards, self.random = cluster, replicas, shards, random
        self.load, self.filters, self.takeovers = load, filters, defaultdict(list)
        self._admin, self._partitions = clients.admin(cluster.servers), PARTITIONS
        # How often each comes in a round of forty. Those that wait for a broker to start come least.
        times = {
            self.kill_replica: 2,
            self.stop_replica: 4,
            self.freeze_replica_past_its_session: 2,
            self.freeze_replica_briefly: 6,
            self.refuse_batches: 4,
            self.kill_transaction_coordinator: 1,
            self.kill_group_coordinator: 1,
            self.restart_broker: 1,
            self.freeze_broker: 1,
            self.limit_bytes_read: 3,
            self.limit_bytes_written: 2,
            self.limit_requests: 2,
            self.allow_only_small_messages: 3,
            self.leave_a_transaction_open: 4,
            self.delete_dead_letters: 2,
            self.add_a_partition: 2,
        }
        if filters:
            times |= {self.kill_filter: 4, self.stop_filter: 3, self.freeze_filter: 3}
        self.faults = [fault for fault, count in times.items() for _ in range(count)]

    def settle(self, replicas=None):
        """Until each of `replicas` is ready, and together they run every shard once."""
        replicas = replicas or self.replicas

        def settled():
            answers = [replica.wait_ready().get("/readyz") for replica in replicas]
            owned = sorted(shard for _, body in answers for shard in body["shards"])
            return all(status == 200 for status, _ in answers) and owned == list(range(self.shards))

        for each in self.filters:
            each.wait_ready()
        wait_for(settled, "the replicas to settle", PATIENCE_SECONDS)

    def kill_replica(self):
        victim = self._hand_over("kill -9", lambda victim: victim.kill())
        victim.start()

    def stop_replica(self):
        victim = self._hand_over("SIGTERM", lambda victim: victim.process.terminate())
        assert victim.wait_exit() == 0, victim.output
        victim.start()

    def freeze_replica_past_its_session(self):
        self._hand_over("freeze", lambda victim: victim.freeze()).thaw()

    def freeze_replica_briefly(self):
        victim = self.random.choice(self.replicas)
        victim.freeze()
        time.sleep(self.random.uniform(0.2, 2))
        victim.thaw()

    def kill_filter(self):
        victim = self.random.choice(self.filters)
        victim.kill()
        victim.start()

    def stop_filter(self):
        victim = self.random.choice(self.filters)
        assert victim.stop() == 0, victim.output
        victim.start()

    def freeze_filter(self):
        """Sometimes past its session, so that it wakes to find itself replaced."""
        victim = self.random.choice(self.filters)
        victim.freeze()
        time.sleep(self.random.choice([1, 9]))
        victim.thaw()

    def refuse_batches(self):
        self._limit_messages([PRICES], 100)
        wait_for(
            lambda: any("was refused" in str(r.get("/readyz")) for r in self.replicas), "a refused batch"
        )
        self._limit_messages([PRICES], None)

    def allow_only_small_messages(self):
        """Pricing must go on under the limit, with a backlog that would make large batches."""
        self._limit_messages([PRICES, STATE, LETTERS], 100_000)
        self.freeze_replica_briefly()
        self._wait_for_commits()
        self._limit_messages([PRICES, STATE, LETTERS], None)

    def limit_bytes_read(self):
        self._throttle("consumer_byte_rate", 20_000)

    def limit_bytes_written(self):
        self._throttle("producer_byte_rate", 50_000)

    def limit_requests(self):
        self._throttle("request_percentage", 0.5)

    def leave_a_transaction_open(self):
        """Upstream, with a trade that must never be priced."""
        producer = Producer(clients.config(self.cluster.servers) | {"transactional.id": "upstream"})
        producer.init_transactions(PATIENCE_SECONDS)
        producer.list_topics("trades", timeout=PATIENCE_SECONDS)
        producer.begin_transaction()
        producer.produce("trades", trade(SYMBOLS[0], "999"), partition=self.random.randrange(PARTITIONS))
        producer.flush()
        time.sleep(self.random.uniform(0.5, 2.5))
        producer.abort_transaction(PATIENCE_SECONDS)

    def delete_dead_letters(self):
        """The letters so far are judged first, since they go with the topic."""
        load = self.load
        load.bad_share = 0
        load.flush()
        letters = clients.wait_until(self.cluster.servers, LETTERS, lambda found: len(found) >= len(load.bad))
        assert sorted(letter.value for letter in letters) == sorted(load.bad)
        load.bad.clear()
        self._admin.delete_topics([LETTERS])[LETTERS].result()
        wait_for(lambda: not self._exists(LETTERS) or not self._count(LETTERS), "the topic to go")
        load.bad_share = BAD_SHARE
        wait_for(lambda: self._exists(LETTERS) and self._count(LETTERS), "a new letter", PATIENCE_SECONDS)

    def add_a_partition(self):
        """A symbol moves to it, once its earlier trades are priced: partitions have no order between them."""
        symbol, load = self.random.choice(SYMBOLS), self.load
        load.partitions[symbol] = None
        self._partitions += 1
        self._admin.create_partitions([NewPartitions("trades", self._partitions)])["trades"].result()
        time.sleep(1)
        load.flush()
        self.settle()
        self._wait_for_commits()
        load.flush()
        load.partitions[symbol] = self._partitions - 1

    def kill_transaction_coordinator(self):
        shard = self.random.randrange(self.shards)
        self._bounce(
            self._coordinator("__transaction_state", f"adjprice-state-shard-{shard}"), self.cluster.kill
        )

    def kill_group_coordinator(self):
        self._bounce(self._coordinator("__consumer_offsets", "adjprice-state"), self.cluster.kill)

    def restart_broker(self):
        self._bounce(self.random.choice(self.cluster.brokers), self.cluster.stop)

    def freeze_broker(self):
        broker = self.random.choice(self.cluster.brokers)
        self.cluster.freeze(broker)
        time.sleep(self.random.uniform(2, 9))
        self.cluster.thaw(broker)
        self._wait_in_sync()

    def _hand_over(self, name, fault):
        victim = self.random.choice(
            [replica for replica in self.replicas if replica.get("/readyz")[1]["shards"]]
        )
        started = time.monotonic()
        fault(victim)
        self.settle([replica for replica in self.replicas if replica is not victim])
        self.takeovers[name].append(time.monotonic() - started)
        return victim

    def _bounce(self, broker, fault):
        """The service must be pricing again while the broker is still down."""
        fault(broker)
        self._wait_for_commits()
        self.cluster.start(broker)
        self._wait_in_sync()

    def _throttle(self, quota, limit):
        def throttled():
            return sum(
                replica.metric("adjprice_kafka_throttled_seconds_total")
                for replica in (*self.replicas, *self.filters)
            )

        before = throttled()
        self.cluster.set_quota("adjprice", **{quota: limit})
        wait_for(lambda: throttled() > before, "a throttled response", PATIENCE_SECONDS)
        time.sleep(self.random.uniform(0, 1.5))
        self.cluster.set_quota("adjprice", **{quota: None})
        self._wait_for_commits()

    def _exists(self, topic):
        return topic in self._admin.list_topics(timeout=60).topics

    def _count(self, topic):
        with contextlib.suppress(TimeoutError):
            return len(clients.read_topic(self.cluster.servers, topic, 3))

    def _wait_for_commits(self):
        before = self._commits()
        wait_for(
            lambda: all(n > before[s] + 2 for s, n in self._commits().items()), "commits", PATIENCE_SECONDS
        )

    def _commits(self):
        samples = {shard: f'adjprice_commits_total{{shard="{shard}"}}' for shard in range(self.shards)}
        return {shard: sum(r.metric(sample) for r in self.replicas) for shard, sample in samples.items()}

    def _coordinator(self, topic, name):
        """The leader of the partition that Java's String.hashCode picks."""
        code = 0
        for letter in name:
            code = (31 * code + ord(letter)) % 2**32
        partitions = self._admin.list_topics(topic, timeout=60).topics[topic].partitions
        return partitions[min(code, 2**32 - code) % len(partitions)].leader

    def _wait_in_sync(self):
        def in_sync():
            with contextlib.suppress(KafkaException):
                topics = self._admin.list_topics(timeout=2).topics.values()
                return all(
                    len(p.isrs) == len(p.replicas) for topic in topics for p in topic.partitions.values()
                )

        wait_for(in_sync, "the brokers to be in sync", PATIENCE_SECONDS)

    def _limit_messages(self, topics, limit):
        for topic in topics:
            clients.configure_topic(self.cluster.servers, topic, "max.message.bytes", limit)
