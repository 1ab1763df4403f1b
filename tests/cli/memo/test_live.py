"""Changes to the book of a running service, on real Kafka. All ticks are invented."""

import json
import threading
from contextlib import contextmanager

import pytest

from adjprice.book.folder import book_files, bundled_folder
from tests.book.helpers import held, spinco, terms
from tests.cli.memo.documents import book_file
from tests.kafka.clients import produce, read_topic, wait_until
from tests.pricing.helpers import at
from tests.publisher.rig import save
from tests.publisher.running import Service, adjprice, wait_for


class Market:
    def __init__(self, servers, topics):
        self.servers, self.topics = servers, topics
        self.settings = {"bootstrap_servers": servers, **topics}

    def memo(self, *arguments, status=0, **options):
        result = adjprice("memo", *arguments, **self.settings, **options)
        assert result.returncode == status, result
        return result

    def trade(self, symbol, price, **fields):
        tick = json.dumps({"symbol": symbol, "price": price, **fields})
        produce(self.servers, self.topics["trades_topic"], tick, partition=0)

    def prices(self, series, **last):
        """The series' records, once the newest has these fields. None may be missing."""

        def own(records):
            return [record.json for record in records if record.key == series.encode()]

        def arrived(records):
            return any(last.items() <= price.items() for price in own(records)[-1:])

        prices = own(wait_until(self.servers, self.topics["prices_topic"], arrived))
        assert [price["seq"] for price in prices] == list(range(1, len(prices) + 1))
        return prices

    def terms(self, series):
        records = read_topic(self.servers, self.topics["terms_topic"])
        return [record.value and record.json for record in records if record.key == series.encode()]

    @contextmanager
    def flowing(self, symbol, price):
        stop = threading.Event()

        def send():
            while not stop.wait(0.05):
                self.trade(symbol, price)

        sender = threading.Thread(target=send)
        sender.start()
        try:
            yield
        finally:
            stop.set()
            sender.join()


@pytest.fixture
def market(kafka, topics):
    return Market(kafka.servers, topics)


def mount(folder, version, files):
    """As Kubernetes updates a ConfigMap: each file is a link through ..data, which is swapped."""
    (folder / version).mkdir()
    for name, text in files.items():
        (folder / version / name).write_text(text)
    (folder / "..data_tmp").symlink_to(version)
    (folder / "..data_tmp").replace(folder / "..data")
    for name in files:
        if not (folder / name).is_symlink():
            (folder / name).symlink_to(f"..data/{name}")


def settled(name, day, cash):
    return book_file(name, terms("OAK1", day, f"OAK + {cash}", event="settlement"))


def problems(service):
    status, body = service.get("/healthz")
    assert status == 200
    return body["book_problems"]


def test_an_operator_settles_names_and_marks_while_ticks_flow(market, tmp_path):
    with Service(**market.settings) as service:
        service.wait_ready("active")
        with market.flowing("CRM", "130"):
            market.prices("CRM1", price="45.24")
            market.memo("settle", "CRM1", "--price", "123.45", "--publish")
            market.prices("CRM1", formula="0.07 (CRM) + 36.1358", cause="trade")
        assert "Nothing changed" in market.memo("settle", "CRM1", "--price", "123.45", "--publish").stderr
        prices = market.prices("CRM1", exact="45.2358", provisional=False)
        assert [price["exact"] for price in prices if price["cause"] == "terms"] == [None, "45.2358"]

        market.memo("settle", "ASM", "--price", "104.60", "--publish")
        market.prices("ASM", provisional=False)
        assert [each["strike_ratio"] for each in market.terms("ASM")] == [None, "0.98559078"]

        market.trade("FTI", "8")
        market.memo("mark", "SpinCo", "--price", "12.50", "--publish")
        assert market.prices("FTI1", price="10.50")[-1]["legs"][1]["marked"]
        market.memo("name", "SpinCo", "THNPY", "--publish")
        market.prices("FTI1", formula="FTI + 0.20 (THNPY)", price="10.50")
        market.trade("THNPY", "15")
        assert "marked" not in market.prices("FTI1", price="11.00")[-1]["legs"][1]

    assert market.memo("check", "--live", "--strict").stdout == ""
    elsewhere = market.memo("list", "--live", book=tmp_path / "absent")
    assert ("settle-CRM1" in elsewhere.stdout, "not on this machine" in elsewhere.stderr) == (True, True)


def test_each_way_of_changing_the_book_is_taken_once_and_kept_across_a_restart(market, tmp_path):
    first = {"1.toml": book_file(1, terms("OAK1", "2024-03-11", "OAK + 1"))}
    mount(tmp_path, "..first", first)
    with Service(book=tmp_path, **market.settings) as service:
        service.wait_ready("active")
        market.trade("OAK", "10")
        market.prices("OAK1", price="11.00")
        # Each memo is long past its effective time, and no trade follows it.
        mount(tmp_path, "..second", {"1.toml": first["1.toml"].replace("+ 1", "+ 2")})
        market.prices("OAK1", price="12.00")
        market.memo("add", "-", stdin=settled(3, "2024-03-13", 3), book=tmp_path)
        market.prices("OAK1", price="13.00")
        market.memo("add", "-", "--publish", stdin=settled(4, "2024-03-14", 4), book=tmp_path)
        market.prices("OAK1", price="14.00")
        changes = [
            service.metric(f'adjprice_book_changes_total{{source="{way}"}}') for way in ("folder", "topic")
        ]
        assert (changes, [path.name for path in book_files(tmp_path)]) == ([2, 1], ["1.toml", "3.toml"])

        assert service.stop() == 0
        service.start().wait_ready("active")
        market.trade("OAK", "20")
        market.prices("OAK1", price="24.00")
        market.memo("withdraw", "3", "4", "--publish", book=tmp_path)
        prices = market.prices("OAK1", price="22.00")
    assert [price["price"] for price in prices] == [
        None,
        "11.00",
        "12.00",
        "13.00",
        "14.00",
        "24.00",
        "22.00",
    ]
    assert [each["memo"] for each in market.terms("OAK1")] == ["1", "1", "3", "4", "1"]


def test_a_bad_change_leaves_the_last_good_book_and_shows(market, tmp_path):
    for path in book_files(bundled_folder()):
        (tmp_path / path.name).write_bytes(path.read_bytes())
    clash = book_file(9, terms("ASH1", "2024-06-03", None, held("ASH", 100), spinco("Key Inc.")))
    with Service(book=tmp_path, **market.settings) as service:
        service.wait_ready("active")
        save(tmp_path / "49608.toml", "format = 1\nmemo = ")
        assert "49608.toml" in wait_for(lambda: problems(service), "the bad file to show")[0]
        changes = [b"\xff", b'{"format": 2}', json.dumps({"format": 1, "put": [clash]}).encode()]
        produce(market.servers, market.topics["memos_topic"], changes, partition=0, key=b"bad")
        wait_for(lambda: len(problems(service)) == 4, "the bad changes to show")
        refusals = [
            service.metric(f'adjprice_book_refusals_total{{source="{way}"}}') for way in ("folder", "topic")
        ]
        assert (refusals, service.metric("adjprice_book_problems")) == ([1, 3], 4)
        assert [entry["source"] for entry in service.logged("was refused")] == ["folder", *["topic"] * 3]
        market.trade("DM", "6.90")
        assert [price["price"] for price in market.prices("DM1", memo="49608", status="live")] == [
            None,
            "23.27",
        ]
        assert market.memo("check", "--live", status=1).stdout.count("error: ") == 3

        save(tmp_path / "49608.toml", (bundled_folder() / "49608.toml").read_text())
        save(tmp_path / "10.toml", clash.replace('"9"', '"10"').replace("ASH1", "ASH2"))
        wait_for(lambda: "ASH2" in problems(service)[0], "the conflict in the folder to show")
        market.memo("name", "SpinCo", "THNPY", "--at", "2021-03-01", "--publish")
        market.prices("ASH2", memo="10")
        assert problems(service) == []


def test_a_published_settlement_takes_effect_by_the_services_own_clock(market):
    with Service(clock="event", idle_wait=0, **market.settings) as service:
        service.wait_ready("active")
        market.trade("CRM", "130", time="2018-05-07T10:00:00.123456789-04:00")
        market.prices("CRM1", price="45.24")
        market.memo("settle", "CRM1", "--price", "123.45", "--publish")
        market.prices("CRM1", exact="45.2358")
    assert market.terms("CRM1")[-1]["effective_ns"] == at("2018-05-07T10:00:00.123456")


def test_a_change_can_be_published_before_any_service_has_run(market):
    published = market.memo("settle", "CRM1", "--price", "123.45", "--publish")
    assert len(published.stdout.splitlines()) == 3
    assert len(read_topic(market.servers, market.topics["memos_topic"])) == 1


def test_a_published_memo_that_hides_a_corrected_file_is_reported_and_can_be_dropped(market, tmp_path):
    wrong = book_file(1, terms("OAK1", "2024-03-11", "OAK + 1"))
    market.memo("add", "-", "--publish", stdin=wrong, book=tmp_path)
    (tmp_path / "1.toml").write_text(wrong.replace("+ 1", "+ 2"))
    finding = market.memo("check", "--live", book=tmp_path).stdout
    assert finding.startswith("shadowed: ")
    assert "OAK + 2" in market.memo(*finding.rpartition("adjprice memo")[2].split(), book=tmp_path).stdout
    assert market.memo("check", "--live", "--strict", book=tmp_path).stdout == ""
    assert "no published version" in market.memo("unpublish", "1", book=tmp_path, status=1).stderr


def test_a_published_list_adds_a_root_and_flags_another_until_it_is_confirmed(market):
    with Service(**market.settings) as service:
        service.wait_ready("active")
        market.trade("DM", "6.90")
        market.prices("DM1", status="live")
        market.memo("import", "-", "--publish", stdin="DM1,DM,21\nOAK1,DM,50\n", status=1)
        market.prices("DM1", status="suspect", flags=["terms_disagree"])
        market.prices("OAK1", price="3.45", memo="list-OAK1")
        market.memo("confirm", "DM1", "--publish")
        assert "flags" not in market.prices("DM1", status="live")[-1]
        market.memo("retire", "OAK1", "--publish")
        market.prices("OAK1", status="retired", flags=["expired"])
