"""The whole service, under broker settings that a client must put up with."""

import subprocess
import sys
import time

import pytest

from tests.kafka import clients
from tests.pricing.helpers import terms
from tests.publisher.rig import Rig, trade, write_book
from tests.publisher.running import environment, wait_for

THROTTLED = "adjprice_kafka_throttled_seconds_total"


@pytest.fixture
def rig(strict, topics):
    return Rig(strict.servers, topics)


def test_under_a_request_quota_it_stops_in_time_and_the_standby_goes_on(rig, book, quota):
    with rig.service(book=book, session_timeout=6) as first:
        first.wait_ready("active")
        with rig.service(book=book, session_timeout=6) as second:
            second.wait_ready("standby")
            quota(request_percentage=0.1)
            rig.send(*[trade("Z", "1")] * 5000, trade("A", "1"))
            wait_for(lambda: first.metric(THROTTLED) > 2, "throttling to be counted")
            assert first.logged("throttling")
            assert (first.get("/healthz")[0], second.get("/healthz")[0]) == (200, 200)
            first.process.terminate()
            assert first.process.wait(10) == 0
            quota(request_percentage=None)
            rig.send(trade("A", "2"))
            assert rig.traded("A1", until="2.00") == ["1.00", "2.00"]


def test_under_a_byte_quota_it_restores_many_series_and_watch_shows_them(rig, tmp_path, quota):
    book = write_book(tmp_path / "book", "".join(terms(f"A{n}", "2020-01-02", "A") for n in range(2000)))
    with rig.service(book=book, kafka_timeout=4) as service:
        service.wait_ready()
        rig.send(trade("A", "1"))
        rig.prices("A1999", until="1.00")
        assert service.stop() == 0
        quota(consumer_byte_rate=9000)
        service.start()
        command = [sys.executable, "-m", "adjprice", "watch", "A1999"]
        with subprocess.Popen(command, env=environment(**service.settings), stdout=subprocess.PIPE) as watch:
            try:
                wait_for(lambda: service.metric(THROTTLED) > 4, "a throttle longer than the timeout")
                quota(consumer_byte_rate=None)
                assert b"1.00" in watch.stdout.readline()
                rig.send(trade("A", "2"))
                assert b"2.00" in watch.stdout.readline()
            finally:
                watch.kill()
        assert rig.traded("A1999", until="2.00") == ["1.00", "2.00"]


def test_a_resent_letter_keeps_its_time_where_the_broker_stamps_records(rig, book):
    clients.create_topic(rig.servers, rig.trades, settings={"message.timestamp.type": "LogAppendTime"})
    with rig.service(book=book) as service:
        service.wait_ready()
        facts = {"reason": "mended since", "topic": rig.trades, "partition": "0", "offset": "0"}
        facts["timestamp_ms"] = str(int(time.time() * 1000) - 5000)
        clients.produce(rig.servers, rig.topics["dead_letters_topic"], trade("A", "1"), headers=facts)
        rig.send(trade("A", "2"))
        assert "resent 1 dead letter" in rig.command("dead-letters", "resend", "--all").stderr
        rig.send(trade("A", "3"))
        assert rig.traded("A1", until="3.00") == ["2.00", "3.00"]


def test_a_backlog_of_bad_ticks_fits_a_small_dead_letter_topic(rig, book):
    letters = rig.topics["dead_letters_topic"]
    clients.create_topic(rig.servers, letters, settings={"max.message.bytes": "262144"})
    clients.create_topic(rig.servers, rig.trades)
    rig.send(*[b"{" + b"x" * 200] * 3000, b"{" + b"x" * 300_000, trade("A", "1"))
    with rig.service(book=book) as service:
        rig.prices("A1", until="1.00")
        *small, large = rig.records("dead_letters", lambda records: len(records) > 3000)
        assert (len(small), large.headers["truncated"]) == (3000, b"300001")
        assert not service.logged("recovering")


def test_sessions_that_expire_cause_no_restore(strict, rig, book):
    login = {"bootstrap_servers": strict.servers_for("SASL"), "security_protocol": "SASL_PLAINTEXT"}
    login |= {"sasl_username": strict.security.username, "sasl_password": strict.security.password}
    with rig.service(book=book, **login) as service:
        service.wait_ready()
        restores = len(service.logged("restored"))
        for price in range(1, 26):
            rig.send(trade("A", str(price)))
            time.sleep(0.3)
        assert len(rig.traded("A1", until="25.00")) == 25
        assert len(service.logged("restored")) == restores
