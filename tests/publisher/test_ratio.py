"""ASM through real Kafka. The close of 104.60 is real; the trades are invented."""

import json

from tests.kafka.clients import produce, wait_until
from tests.publisher.rig import SHORT_SESSION
from tests.publisher.running import Service, adjprice

OPTION = ("contract", "ASM", "--old-strike", "100", "--right", "call", "--settlement-price", "7.25", "--live")


def asm(price, time, kind="trade"):
    tick = {"symbol": "ASM", "price": price, "currency": "EUR", "kind": kind, "time": f"2020-05-{time}+02:00"}
    return json.dumps(tick)


def test_the_close_makes_asm_final_and_it_stays_so_after_a_crash(kafka, topics):
    settings = {"bootstrap_servers": kafka.servers, **topics}

    def send(*ticks):
        produce(kafka.servers, topics["trades_topic"], ticks, partition=0)

    def published(topic, **last):
        def own(records):
            return [record.json for record in records if record.key == b"ASM"]

        def arrived(records):
            return own(records) and last.items() <= own(records)[-1].items()

        return own(wait_until(kafka.servers, topics[topic], arrived))

    with Service(clock="event", partitions=1, session_timeout=SHORT_SESSION, **settings) as service:
        service.wait_ready()
        send(asm("104.60", "19T17:35:00"), asm("99.00", "18T17:35:00", "close"), asm("102.00", "20T09:00:00"))
        assert published("prices_topic", price="102.00")[-1]["provisional"]
        assert "waits for the close of 2020-05-19" in service.output
        assert "waits for the official close" in adjprice(*OPTION, **settings).stderr

        send(asm("104.60", "19T17:35:00", "close"))
        published("terms_topic", provisional=False)
        service.kill()
        service.start().wait_ready()
        send(asm("103.00", "20T09:05:00"), asm("103.50", "20T09:15:00", "close"))
        last = published("prices_topic", price="103.00")[-1]
        assert (last["provisional"], last["contract_value"]) == (False, "10300.00")

    first, final = published("terms_topic")
    assert (first["strike_ratio"], first["provisional"]) == (None, True)
    assert (final["strike_ratio"], final["multiplier"]) == ("0.98559078", "100")
    assert (final["ratio"]["new_contract"], final["ratio"]["orders_cancelled"]) == (False, "2020-05-19")

    valued = json.loads(adjprice(*OPTION, "--json", **settings).stdout)
    facts = [valued[name] for name in ("strike", "intrinsic_value", "equalisation", "status")]
    assert facts == ["98.56", "444.00", "10.45", "live"]
