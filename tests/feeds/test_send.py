"""`send` of more than trades, on real Kafka. The ticks are invented."""

from tests.feeds.helpers import TIME_NS, decode
from tests.kafka import clients
from tests.publisher.running import environment
from tests.readers.ticks.test_databento_files import FORMS


def test_halts_quotes_and_a_vendors_file_arrive_in_order_for_any_feed(rig, run, monkeypatch, tmp_path):
    for name, value in environment(bootstrap_servers=rig.servers, **rig.topics).items():
        monkeypatch.setenv(name, value)
    clients.create_topic(rig.servers, rig.trades, 1)
    (tmp_path / "a.dbn.zst").write_bytes(FORMS["dbn.zst"])
    rows = f"{TIME_NS + 2},resume,,\n{TIME_NS + 1},halt,,\n{TIME_NS - 1},,6.7,7\n"
    (tmp_path / "a.csv").write_text("when,kind,bid,ask\n" + rows)
    flags = "--symbol", "A", "--column", "when=time", "--feed", "alpaca"
    sent = run("send", tmp_path / "a.dbn.zst", tmp_path / "a.csv", *flags)
    assert (sent.code, sent.err) == (0, f"sent 6 ticks to {rig.trades}")
    ticks = [decode(record.value, feed="alpaca", quotes=True)[0] for record in rig.records("trades")]
    assert [(tick.symbol, tick.kind, tick.price or tick.bid) for tick in ticks] == [
        ("A", "quote", "6.7"),
        *[("A", "quote", "6.8")] * 2,
        ("A", "trade", "6.9"),
        ("A", "halt", None),
        ("A", "resume", None),
    ]
