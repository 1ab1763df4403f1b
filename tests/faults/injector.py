"""The faults. Each ends with every process and broker running, and configured as it was."""

import contextlib
import time
from collections import Counter, defaultdict

from confluent_kafka import KafkaException, Producer
from confluent_kafka.admin import NewPartitions

from tests.faults.deployment import (
    KAFKA_TIMEOUT_SECONDS,
    LETTERS,
    PATIENCE_SECONDS,
    PRICES,
    SESSION_SECONDS,
    SHARDS,
    STATE,
    wait_for,
)
from tests.faults.load import BAD_SHARE, PARTITIONS, SYMBOLS
from tests.kafka import clients
from tests.kafka.link import FROM_BROKERS, TO_BROKERS, Request
from tests.publisher.rig import trade

# How often each comes in a round. Those that wait for a broker to start come least.
ROUND = {
    "kill_replica": 3,
    "stop_replica": 4,
    "freeze_replica_briefly": 5,
    "freeze_replica_past_its_session": 2,
    "restart_broker": 1,
    "freeze_broker": 1,
    "kill_transaction_coordinator": 1,
    "kill_group_coordinator": 1,
    "cut_requests": 3,
    "cut_answers": 3,
    "black_hole": 3,
    "slow_links": 3,
    "repeat_a_commit": 7,
    "repeat_another_request": 4,
    "hold_a_request_past_its_deadline": 3,
    "limit_bytes_read": 2,
    "limit_bytes_written": 1,
    "limit_requests": 1,
    "refuse_batches": 3,
    "allow_only_small_messages": 3,
    "delete_dead_letters": 1,
    "add_a_partition": 2,
    "leave_a_transaction_open": 3,
}
# With filters, a round is as long: these take the place of as many of the most frequent faults.
OF_FILTERS = {"kill_filter": 4, "stop_filter": 3, "freeze_filter": 3}
QUOTAS = ("consumer_byte_rate", "producer_byte_rate", "request_percentage")
# A process that has just lost its work to the last fault sends no request to hold.
CATCH_SECONDS = 3 * KAFKA_TIMEOUT_SECONDS


def one_round(filters):
    times = Counter(ROUND)
    if filters:
        times.subtract(name for name, _ in times.most_common(sum(OF_FILTERS.values())))
        times.update(OF_FILTERS)
    return list(times.elements())


def _catch(link, request):
    held = link.hold(request)
    held.caught(CATCH_SECONDS)
    return held


class Injector:
    def __init__(self, deployment, load, random):
        self.deployment, self.load, self.random = deployment, load, random
        self.cluster, self.replicas, self.filters = (
            deployment.cluster,
            deployment.replicas,
            deployment.filters,
        )
        # By kind of fault, the seconds that each takeover took; and by request and answer, the late ones.
        self.takeovers, self.late = defaultdict(list), Counter()
        self._admin = clients.admin(self.cluster.servers)

    def undo(self):
        """Whatever a fault that failed has left behind."""
        for broker in self.cluster.brokers:
            self.cluster.thaw(broker)
        self.cluster.start(*self.cluster.brokers)
        self.cluster.set_quota("adjprice", **dict.fromkeys(QUOTAS))
        self._limit_messages([PRICES, STATE, LETTERS], None)
        self.load.bad_share = BAD_SHARE
        for each in self.deployment.processes:
            each.link.mend()
            each.thaw()
            if not each.running:
                each.start()

    # Replicas and filters

    def kill_replica(self):
        self._hand_over("kill -9", lambda victim: victim.kill()).start()

    def stop_replica(self):
        victim = self._hand_over("SIGTERM", lambda victim: victim.process.terminate())
        assert victim.wait_exit() == 0
        victim.start()

    def freeze_replica_past_its_session(self):
        self._hand_over("freeze", lambda victim: victim.freeze()).thaw()

    def freeze_replica_briefly(self):
        self._freeze(self.random.choice(self.replicas), self.random.uniform(0.2, SESSION_SECONDS / 2))

    def kill_filter(self):
        victim = self.random.choice(self.filters)
        victim.kill()
        victim.start()

    def stop_filter(self):
        victim = self.random.choice(self.filters)
        assert victim.stop() == 0
        victim.start()

    def freeze_filter(self):
        """Sometimes past its session, so that it wakes to find itself replaced."""
        self._freeze(self.random.choice(self.filters), self.random.choice([1, SESSION_SECONDS + 3]))

    def _freeze(self, victim, seconds):
        victim.freeze()
        time.sleep(seconds)
        victim.thaw()

    def _hand_over(self, name, fault):
        victim = self.random.choice(self.deployment.at_work(self.replicas))
        started = time.monotonic()
        fault(victim)
        self.deployment.wait_ready([replica for replica in self.replicas if replica is not victim])
        self.takeovers[name].append(time.monotonic() - started)
        return victim

    # Brokers

    def kill_transaction_coordinator(self):
        name = f"{STATE}-shard-{self.random.randrange(SHARDS)}"
        self._bounce(self._coordinator("__transaction_state", name), self.cluster.kill)

    def kill_group_coordinator(self):
        self._bounce(self._coordinator("__consumer_offsets", STATE), self.cluster.kill)

    def restart_broker(self):
        self._bounce(self.random.choice(self.cluster.brokers), self.cluster.stop)

    def freeze_broker(self):
        broker = self.random.choice(self.cluster.brokers)
        self.cluster.freeze(broker)
        time.sleep(self.random.uniform(2, 7))
        self.cluster.thaw(broker)
        self._wait_in_sync()

    def _bounce(self, broker, fault):
        """The service must be pricing again while the broker is still down."""
        fault(broker)
        self.deployment.wait_for_commits()
        self.cluster.start(broker)
        self._wait_in_sync()

    def _coordinator(self, topic, name):
        """The leader of the partition that Java's String.hashCode picks."""
        code = 0
        for letter in name:
            code = (31 * code + ord(letter)) % 2**32
        partitions = self._wait_in_sync()[topic].partitions
        return partitions[min(code, 2**32 - code) % len(partitions)].leader

    def _wait_in_sync(self):
        """Returns the topics."""

        def in_sync():
            topics = self._topics()
            places = [place for topic in topics.values() for place in topic.partitions.values()]
            return (
                all(len(place.isrs) == len(place.replicas) and place.leader >= 0 for place in places)
                and topics
            )

        return wait_for(in_sync, "the brokers to be in sync")

    def _topics(self):
        def listed():
            with contextlib.suppress(KafkaException):
                return self._admin.list_topics(timeout=2).topics

        return wait_for(listed, "a list of topics")

    # The network

    def cut_requests(self):
        self._break_link(lambda link, brokers: link.cut(TO_BROKERS, brokers))

    def cut_answers(self):
        self._break_link(lambda link, brokers: link.cut(FROM_BROKERS, brokers))

    def black_hole(self):
        self._break_link(lambda link, brokers: link.swallow(brokers))

    def slow_links(self):
        """Pricing must go on over them."""
        for each in self.deployment.processes:
            each.link.slow(self.random.uniform(0.01, 0.075), bytes_a_second=500 * self.load.rate)
        self.deployment.wait_for_commits()
        for each in self.deployment.processes:
            each.link.mend()

    def repeat_a_commit(self):
        """The first arrives among the batches of a later transaction, which it would tear."""
        self._repeat(Request.END_TXN, before=Request.PRODUCE)

    def repeat_another_request(self):
        request = self.random.choice([Request.PRODUCE, Request.ADD_PARTITIONS_TO_TXN])
        self._repeat(request, before=self.random.choice([Request.PRODUCE, Request.END_TXN]))

    def hold_a_request_past_its_deadline(self):
        """It arrives just before the next producer starts, or in that one's first transaction."""
        link = self._busy_link()
        late = _catch(link, self.random.choice([Request.END_TXN, Request.END_TXN, Request.PRODUCE]))
        start = _catch(link, Request.INIT_PRODUCER_ID)
        if self.random.random() < 0.5:
            start.release()
            _catch(link, Request.PRODUCE)
        self._deliver(late, link)

    def _break_link(self, fault):
        """To one broker or to all, and for less or more than the deadline and the session."""
        link = self._busy_link()
        fault(link, self.random.choice([self.cluster.brokers, [self.random.choice(self.cluster.brokers)]]))
        time.sleep(self.random.uniform(0.5, max(KAFKA_TIMEOUT_SECONDS, SESSION_SECONDS) + 3))
        link.mend()

    def _repeat(self, request, before):
        link = self._busy_link()
        if (late := _catch(link, request)).caught(0):
            commit = link.hold(Request.END_TXN)
            late.hang_up()
            commit.caught(CATCH_SECONDS)
            commit.release()
            _catch(link, before)
        self._deliver(late, link)

    def _deliver(self, late, link):
        answer = (late.deliver() or "no answer") if late.caught(0) else "none was sent"
        self.late[late.request.name, answer] += 1
        link.mend()

    def _busy_link(self):
        return self.random.choice(self.deployment.at_work(self.deployment.processes)).link

    # Quotas, which go by the rate so that each bites as hard at any

    def limit_bytes_read(self):
        self._throttle("consumer_byte_rate", 7 * self.load.rate)

    def limit_bytes_written(self):
        self._throttle("producer_byte_rate", 30 * self.load.rate)

    def limit_requests(self):
        self._throttle("request_percentage", 0.1)

    def _throttle(self, quota, limit):
        def throttled():
            return self.deployment.total("adjprice_kafka_throttled_seconds_total", self.deployment.processes)

        before = throttled()
        self.cluster.set_quota("adjprice", **{quota: limit})
        wait_for(lambda: throttled() - before, "a throttled response")
        time.sleep(self.random.uniform(0, 1.5))
        self.cluster.set_quota("adjprice", **{quota: None})

    # Topics and the feed

    def refuse_batches(self):
        self._limit_messages([PRICES], 100)
        wait_for(lambda: any("was refused" in str(r.readiness()) for r in self.replicas), "a refused batch")
        self._limit_messages([PRICES], None)

    def allow_only_small_messages(self):
        """Pricing must go on under the limit, with a backlog that would make large batches."""
        self._limit_messages([PRICES, STATE, LETTERS], 40_000)
        self.freeze_replica_briefly()
        self.deployment.wait_for_commits()
        self._limit_messages([PRICES, STATE, LETTERS], None)

    def _limit_messages(self, topics, limit):
        def configured(topic):
            with contextlib.suppress(KafkaException):
                clients.configure_topic(self.cluster.servers, topic, "max.message.bytes", limit)
                return True

        for topic in topics:
            wait_for(lambda topic=topic: configured(topic), f"a new limit on {topic}")

    def delete_dead_letters(self):
        """The letters so far are judged first, since they go with the topic."""
        load, servers = self.load, self.cluster.servers
        load.bad_share = 0
        load.flush()
        letters = clients.wait_until(servers, LETTERS, lambda found: len(found) >= len(load.bad))
        assert sorted(letter.value for letter in letters) == sorted(load.bad)
        self._admin.delete_topics([LETTERS])[LETTERS].result()
        load.bad.clear()
        wait_for(lambda: LETTERS not in self._topics(), "the topic to go")
        load.bad_share = BAD_SHARE
        clients.wait_until(servers, LETTERS, bool, PATIENCE_SECONDS)

    def add_a_partition(self):
        """A symbol moves to it, once its earlier trades are priced: partitions have no order between them."""
        load = self.load
        last = load.suspend_a_symbol()
        number = len(self._topics()["trades"].partitions)
        self._admin.create_partitions([NewPartitions("trades", number + 1)])["trades"].result()
        self._wait_until_priced(last["time"])
        wait_for(lambda: load.knows_of(number), "the feed to see the partition")
        load.partitions[last["symbol"]] = number

    def _wait_until_priced(self, time_ns):
        leg = b'"time_ns":%d' % time_ns
        # From well before it, so that every partition has a record to start at.
        clients.wait_until(
            self.cluster.servers,
            PRICES,
            lambda prices: any(leg in price.value for price in prices),
            PATIENCE_SECONDS,
            since_ms=time_ns // 10**6 - 5000,
        )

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
