"""The faults. Each ends with every replica and broker running again."""

import contextlib
import time
from collections import defaultdict

from confluent_kafka import KafkaException
from confluent_kafka.admin import AlterConfigOpType, ConfigEntry, ConfigResource

from tests.kafka import clients
from tests.publisher.running import wait_for

PATIENCE_SECONDS = 180


class Injector:
    def __init__(self, cluster, replicas, shards, random):
        self.cluster, self.replicas, self.shards, self.random = cluster, replicas, shards, random
        self.takeovers = defaultdict(list)
        self._admin = clients.admin(cluster.servers)
        self.faults = [
            self.kill_replica,
            self.stop_replica,
            self.freeze_replica_past_its_session,
            self.freeze_replica_briefly,
            self.refuse_batches,
            self.kill_transaction_coordinator,
            self.kill_group_coordinator,
            self.restart_broker,
            self.freeze_broker,
        ]

    def settle(self, replicas=None):
        """Until each of `replicas` is ready, and together they run every shard once."""
        replicas = replicas or self.replicas

        def settled():
            answers = [replica.wait_ready().get("/readyz") for replica in replicas]
            owned = sorted(shard for _, body in answers for shard in body["shards"])
            return all(status == 200 for status, _ in answers) and owned == list(range(self.shards))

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
        time.sleep(self.random.uniform(0.2, 3))
        victim.thaw()

    def refuse_batches(self):
        self._limit_prices(AlterConfigOpType.SET)
        wait_for(
            lambda: any("was refused" in str(r.get("/readyz")) for r in self.replicas), "a refused batch"
        )
        self._limit_prices(AlterConfigOpType.DELETE)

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
        time.sleep(self.random.uniform(2, 12))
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
        commits = self._commits()
        wait_for(
            lambda: all(n > commits[s] + 2 for s, n in self._commits().items()), "commits", PATIENCE_SECONDS
        )
        self.cluster.start(broker)
        self._wait_in_sync()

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

    def _limit_prices(self, operation):
        entry = ConfigEntry("max.message.bytes", "100", incremental_operation=operation)
        resource = ConfigResource("topic", "adjusted-prices", incremental_configs=[entry])
        self._admin.incremental_alter_configs([resource])[resource].result()
