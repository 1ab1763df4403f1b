"""The board in Chromium, on the real service and a real Kafka. All ticks are invented."""

import asyncio
import json
import re
import socket
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack

from confluent_kafka import Producer, TopicPartition
from playwright.sync_api import expect

from adjprice.kafka.interfaces import Partition
from adjprice.kafka.reader import open_cluster
from adjprice.settings import Settings
from adjprice.store.state import PRICE_KEY, read_state
from tests.kafka import clients
from tests.kafka.cluster import Cluster
from tests.pricing.helpers import terms
from tests.publisher.rig import Rig, save, trade, write_book
from tests.publisher.running import wait_for
from tests.web.helpers import HOSTILE, cell, concern, request, row, verdict, wait_for_verdict


def test_a_standby_lists_every_series_with_ages_by_the_services_clock(desk, visit):
    page = visit(desk.standby)
    expect(page.locator("#clock")).to_have_text("standby · event clock 2021-11-18 10:00:00 EST")
    names = ["ASM", "CRM1", "DM1", "ENVA1", "EVIL1", "FTI1", "MULE", "SOON1", "TINY1"]
    expect(page.locator("#rows a")).to_have_text(names)
    expect(row(page, "DM1").locator("td")).to_have_text(
        ["DM1", "23.27", "USD", "live", "2m", "2.14 (DM) + 8.5085", "49608", "ExOne: cash in lieu fixed", ""]
    )
    expect(cell(page, "ENVA1", "age")).to_have_text("1h 0m")
    expect(cell(page, "MULE", "note")).to_have_text("now CRM1")
    expect(cell(page, "SOON1", "status")).to_have_text("pending")
    # Its official close has come, which the book alone does not know.
    expect(cell(page, "ASM", "note")).to_have_text("")


def test_what_needs_attention_comes_most_urgent_first_and_says_what_to_do(desk, visit):
    page = visit(desk.active)
    expect(page.locator("#concerns a")).to_have_text(["EVIL1", "FTI1", "CRM1", "ENVA1", "SOON1"])
    expect(page.locator("#attention-more")).to_contain_text("1 more")
    expect(concern(page, "FTI1")).to_contain_text("SpinCo has no price")
    expect(concern(page, "FTI1")).to_contain_text("placeholder for Technip Energies")
    expect(concern(page, "FTI1").locator("code")).to_have_text(
        ["adjprice memo name SpinCo TICKER --publish", "adjprice memo mark SpinCo --price P --publish"]
    )
    expect(concern(page, "CRM1")).to_contain_text("cash in lieu of CRM")
    expect(concern(page, "CRM1").locator("code")).to_have_text(
        "adjprice memo settle CRM1 --price P --publish"
    )
    expect(concern(page, "ENVA1")).to_contain_text("ENVA last traded 1h 0m ago; prices go stale after 15m.")
    page.get_by_role("button", name="Swap coming 2").click()
    expect(page.locator("#rows a")).to_have_text(["SOON1", "TINY1"])
    expect(concern(page, "TINY1")).to_contain_text("Swaps to 0.3 (TA) on 2021-11-22, in 3d (memo T2).")


def test_a_series_page_shows_exact_arithmetic_its_terms_and_its_swaps(desk, visit):
    page = visit(desk.standby, "tiny1")
    values = page.locator("#arithmetic td:last-child")
    # In binary floats, 0.1 x 3 is 0.30000000000000004 and 0.2 x 1.1 is 0.22000000000000003.
    expect(values).to_have_text(["0.30", "0.22", "-0.05", "0.47", "0.47", "47.00"])
    expect(page.locator("#timeline td:first-child small")).to_have_text(["in force", "to come"])

    page.goto(f"{desk.standby.url}/#/DM1")
    expect(values).to_have_text(["14.766", "8.5085", "23.2745", "23.27", "2327.45"])
    expect(page.locator("#timeline .formula")).to_have_text(["2.1416 (DM) + 8.50", "2.14 (DM) + 8.5085"])
    expect(page.locator(".swap-mark text")).to_have_text(["memo 49608", "memo 49584"])
    expect(page.locator("#chart svg")).to_have_attribute("aria-label", "Recent prices, from 23.28 to 23.27")

    page.goto(f"{desk.standby.url}/#/FTI1")
    expect(values).to_have_text(["8.00", *["\N{EN DASH}"] * 4])
    expect(page.locator("#arithmetic tr", has_text="SpinCo")).to_contain_text("missing")

    page.goto(f"{desk.standby.url}/#/ASM")
    expect(page.locator("#timeline .current")).to_contain_text("2020-05-20in force")
    expect(page.locator("#timeline .current")).to_contain_text("0.98559078")

    page.goto(f"{desk.standby.url}/#/MULE")
    expect(page.locator("#headline a")).to_have_text("CRM1")


def test_memo_text_and_the_address_stay_text(desk, visit):
    page = visit(desk.active)
    expect(cell(page, "EVIL1", "event")).to_have_text(HOSTILE)
    expect(concern(page, "EVIL1")).to_contain_text(HOSTILE)
    row(page, "EVIL1").click()
    for part in ("#headline", "#series-concerns", "#arithmetic", "#timeline"):
        expect(page.locator(part)).to_contain_text(HOSTILE)
    page.goto(f"{desk.active.url}/#/<IMG SRC=X>%")
    expect(page.locator("#headline")).to_have_text("<IMG SRC=X>%There is no such series in the book.")
    expect(page.locator("main img, main script")).to_have_count(0)


def test_the_keyboard_alone_finds_opens_and_leaves_a_series(desk, visit):
    page = visit(desk.active)
    expect(row(page, "DM1")).to_be_visible()
    for key in ("ArrowDown", "ArrowDown", "Enter"):
        page.keyboard.press(key)
    expect(page.locator("h1")).to_have_text("CRM1")
    page.keyboard.press("Escape")
    expect(row(page, "CRM1").locator("a")).to_be_focused()
    page.keyboard.type("/desktop metal")
    expect(page.locator("#rows a")).to_have_text(["DM1"])
    page.keyboard.press("Enter")
    expect(page.locator("h1")).to_have_text("DM1")


def test_it_fits_a_narrow_window_and_follows_the_theme(desk, visit):
    page = visit(desk.active)
    page.set_viewport_size({"width": 360, "height": 700})
    expect(cell(page, "ASM", "age")).to_have_text("3m")
    assert page.evaluate("document.documentElement.scrollWidth") == 360
    row(page, "DM1").click()
    expect(page.locator("#chart svg")).to_be_visible()
    assert page.evaluate("document.documentElement.scrollWidth") == 360

    def is_dark():
        return (
            int(re.search(r"\d+", page.evaluate("getComputedStyle(document.body).backgroundColor"))[0]) < 128
        )

    assert not is_dark()
    page.emulate_media(color_scheme="dark")
    assert is_dark()
    page.locator("#theme").click()
    assert not is_dark()


def test_a_refused_board_says_so_and_comes_back_by_itself(desk, visit):
    page = visit(desk.active, "DM1")
    expect(page.locator("#link")).to_have_text("Live")
    busy = {"error": "busy", "message": "the service has too many requests for the board"}
    page.route("**/board/state?*", lambda route: route.fulfill(status=429, json=busy))
    expect(page.locator("#banner")).to_contain_text(
        "Not live. The service has too many requests for the board."
    )
    page.unroute("**/board/state?*")
    expect(page.locator("#link")).to_have_text("Live")

    page.route("**/board/list.js", lambda route: route.fulfill(status=429, json=busy))
    page.reload()
    expect(page.locator("#loading")).to_contain_text("the service is busy")
    page.unroute("**/board/list.js")
    page.get_by_role("link", name="reload").click()
    expect(page.locator("#link")).to_have_text("Live")
    expect(page.locator("#loading")).to_have_count(0)


def forge(rig, price):
    """A producer whose open transaction holds what a shard would write for a new price of A1."""

    async def stored():
        async with open_cluster(Settings(bootstrap_servers=rig.servers)) as cluster:
            return await read_state(cluster, Partition(rig.topics["state_topic"], 0))

    # In a thread, since the browser's event loop runs in this one.
    with ThreadPoolExecutor() as thread:
        state = thread.submit(asyncio.run, stored()).result()
    last = json.loads(state.named(PRICE_KEY)["A1"])
    record = json.dumps(last | {"seq": last["seq"] + 1, "price": price}).encode()
    producer = Producer(clients.config(rig.servers) | {"transactional.id": rig.trades})
    producer.init_transactions(60)
    producer.begin_transaction()
    producer.produce(rig.topics["prices_topic"], record, "A1", partition=0)
    with state.changing({PRICE_KEY + b"A1": record}, state.header, 100_000) as entries:
        for key, value, _ in entries:
            producer.produce(rig.topics["state_topic"], value, key)
    assert producer.flush(60) == 0
    return producer


def test_it_follows_trades_and_the_book_and_shows_only_what_is_committed(rig, visit, tmp_path):
    book = write_book(tmp_path / "book", terms("A1", "2020-01-02", "2 (A)"))
    with rig.service(book=book, partitions=1) as service:
        page = visit(service.wait_ready())
        expect(concern(page, "A1")).to_contain_text("A has no trade under these terms yet")
        rig.send(trade("A", "1"))
        expect(cell(page, "A1", "price")).to_have_text("2.00")
        expect(page.locator("#attention")).to_be_hidden()

        def shown():
            history, board = service.get("/board/history?series=A1")[1], service.get("/board/state")[1]
            records = service.get("/v1/prices/A1")[1], service.get("/v1/prices")[1][0], *board["prices"]
            return {record["price"] for record in (*records, history[-1])}

        producer = forge(rig, "666.00")
        assert shown() == {"2.00"}
        producer.abort_transaction(60)
        assert shown() == {"2.00"}

        rig.send(trade("A", "3"))
        other = write_book(tmp_path / "other", "subject = 'Published'\n" + terms("A1", "2020-01-02", "2 (A)"))
        assert (
            rig.command("memo", "add", other / "0.toml", "--publish", "--replace", book=book).returncode == 0
        )
        expect(concern(page, "Book")).to_contain_text("To use the file: adjprice memo unpublish T0")
        (book / "<b>bad.toml").write_text("format = 1\nmemo = '<i>'")
        expect(cell(page, "A1", "price")).to_have_text("6.00")
        expect(concern(page, "Book").first).to_contain_text("<b>bad.toml")
        assert "666.00" not in str(service.get("/board/history?series=A1"))

        # The same records do show once they are committed, so the forgery was good enough.
        forge(rig, "666.00").commit_transaction(60)
        wait_for(lambda: shown() == {"666.00"}, "the committed forgery")


def test_without_kafka_or_the_service_no_price_passes_for_current(kafka_installed, topics, visit, tmp_path):
    book = write_book(tmp_path / "book", terms("A1", "2020-01-02", "A"))
    with Cluster() as broker, (rig := Rig(broker.servers, topics)).service(book=book) as service:
        page = visit(service.wait_ready())
        rig.send(trade("A", "1"))
        expect(cell(page, "A1", "status")).to_have_text("live")

        def expect_not_live(cause):
            expect(page.locator("#banner")).to_contain_text(f"Not live. {cause}")
            expect(cell(page, "A1", "status")).to_have_text("unknown")
            expect(cell(page, "A1", "price")).to_have_css("text-decoration-line", "line-through")

        # No answer at all, and no error either. The browser's clock is put on so as not to wait.
        service.freeze()
        page.clock.set_system_time("2100-01-01")
        expect_not_live("Waiting for the service")
        service.thaw()
        expect(cell(page, "A1", "status")).to_have_text("live")

        broker.kill()
        for path in ("/v1/prices", "/v1/prices/A1", "/v1/terms/A1", "/board/history?series=A1"):
            status, body = service.get(path)
            assert (status, body["error"]) == (503, "unavailable")
        expect_not_live("Kafka does not answer")
        service.kill()
        expect_not_live("The service does not answer")


def test_flags_and_a_stopped_shard_are_shown_with_their_cause(rig, visit, tmp_path):
    book = write_book(tmp_path / "book", *(terms(f"{leg}1", "2020-01-02", leg) for leg in "ABC"))
    settings = {"book": book, "session_timeout": 600}
    clients.create_topic(rig.servers, rig.topics["prices_topic"])  # Not compacted, so that it can be cut.
    with rig.service(**settings) as active, ExitStack() as stack:
        active.wait_ready("active")
        standby = stack.enter_context(rig.service(**settings))
        rig.send(*(trade(leg, "10") for leg in "ABC"), trade("B", "13"), trade("C", None, kind="halt"))
        page = visit(standby.wait_ready("standby"))
        expect(page.locator("#rows .status")).to_have_text(["live", "flagged", "suspect"])
        expect(page.locator("#concerns a")).to_have_text(["C1", "B1"])
        expect(concern(page, "C1")).to_contain_text("halted: Trading in a leg is halted.")
        expect(cell(page, "B1", "note")).to_have_text("jump")
        for path, good in (("/v1/prices/A1", "true"), ("/v1/prices/B1", "false")):
            wait_for_verdict(standby, path, {"Current": "true", "Good": good})
        body = request(standby, "/v1/prices/A1")[2]

        active.kill()
        expect(page.locator("#rows .status")).to_have_text(["not live", "not live", "suspect"])
        expect(page.locator("#banner")).to_contain_text("the service has sent no heartbeat since")
        silent = {"Current": "false", "Reason": "no_heartbeat"}
        assert verdict(standby, "/v1/prices") == verdict(standby, "/v1/terms/A1") == silent
        assert verdict(standby, "/v1/prices/A1") == silent | {"Good": "false"}
        assert request(standby, "/v1/prices/A1")[2] == body

        # As compaction would, the broker drops the record from before the first trade.
        first, _ = (record for record in rig.records("prices") if record.key == b"A1")
        admin = clients.admin(rig.servers)
        old = TopicPartition(rig.topics["prices_topic"], first.partition, first.offset + 1)
        for deleted in admin.delete_records([old]).values():
            deleted.result()
        status, gone = standby.get(f"/v1/prices/A1?at={first.json['as_of_ns']}")
        assert (status, gone["error"]) == (410, "compacted")


def test_a_published_calendar_names_the_memo_that_is_due_until_it_comes(rig, visit, tmp_path):
    book = write_book(tmp_path / "book", terms("A1", "2020-01-02", "2 (A)"), terms("B1", "2020-01-02", "B"))
    calendar = tmp_path / "actions.csv"
    calendar.write_text("A,2024-06-10,split,1:10\nB,2024-06-07,spin_off")
    metric = """adjprice_memo_due_days{action="A's split of 1 for 10 on 2024-06-10",series="A1"}"""
    with rig.service(book=book, clock="event") as service:
        page = visit(service.wait_ready())
        rig.send(*(trade(leg, "10", "2024-06-07T12:00:00-04:00") for leg in "AB"))
        expect(page.locator("#rows .status")).to_have_text(["live", "live"])
        assert rig.command("memo", "import", calendar, "--publish", book=book).returncode == 1
        expect(page.locator("#rows .status")).to_have_text(["live", "suspect"])
        expect(concern(page, "A1")).to_contain_text("A1 has no memo for A's split of 1 for 10 on 2024-06-10")
        expect(cell(page, "A1", "note")).to_have_text("memo due by 2024-06-10")
        service.wait_metric(metric, 2.5)
        save(book / "split.toml", 'format = 1\nmemo = "9"\n' + terms("A1", "2024-06-10", "0.2 (A)"))
        expect(cell(page, "A1", "note")).to_have_text("swaps on 2024-06-10")
        assert "adjprice_memo_due_days{" not in request(service, "/metrics")[2].decode()


def test_two_thousand_series_are_shown_and_priced_while_other_browsers_stall(rig, visit, tmp_path):
    many = "".join(terms(f"S{number:04}", "2020-01-02", f"A + {number}") for number in range(2000))
    with rig.service(book=write_book(tmp_path / "book", many), shards=2) as service, ExitStack() as stack:
        page = visit(service.wait_ready())
        expect(page.locator("#filters")).to_contain_text("Unpriced 2,000")
        expect(page.locator("#concerns li")).to_have_count(5)
        host, port = service.url.removeprefix("http://").split(":")
        for _ in range(3):
            # Asks for more than the sockets' buffers hold, and reads none of it.
            stalled = stack.enter_context(socket.create_connection((host, port)))
            stalled.sendall(b"GET /board/state HTTP/1.1\r\nHost: board\r\n\r\n" * 20)
        rig.send(trade("A", "0.25"))
        expect(page.locator("#filters")).to_contain_text("Live 2,000")
        assert page.locator("#rows .price").all_text_contents() == [f"{number}.25" for number in range(2000)]
        page.locator("#search").fill("s199")
        expect(page.locator("#rows a")).to_have_text([f"S199{digit}" for digit in range(10)])
