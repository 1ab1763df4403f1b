"""History and closes by route, command and board, on the real service and Kafka. All ticks are invented."""

import csv
import json
import uuid
from types import SimpleNamespace

import pytest
from confluent_kafka import TopicPartition
from playwright.sync_api import expect
from typer.testing import CliRunner

from adjprice.cli.main import app
from adjprice.errors import Refusal
from adjprice.settings import Settings
from tests.kafka import clients
from tests.pricing.helpers import terms
from tests.publisher.rig import Rig, trade, write_book
from tests.web.helpers import cell, concern, request, verdict

# On Thursday and Friday. OAK1 holds ELM, which splits on Friday by a memo for ELM1 alone.
THURSDAY, FRIDAY = "2024-06-06", "2024-06-07"
SPLIT = f"""[[terms]]
series = "ELM1"
former = "ELM"
effective = {FRIDAY}
formula = "0.1 (ELM)"
"""


def at(day, time):
    return f"{day}T{time}-04:00"


@pytest.fixture(scope="module")
def week(kafka, tmp_path_factory):
    """At 17:00 on Friday by an event clock. Thursday's last trade in A was busted after the close."""
    series = [terms(name, "2024-06-03", formula) for name, formula in [("A1", "2 (A) + 1"), ("OAK1", "ELM")]]
    book = write_book(tmp_path_factory.mktemp("week") / "book", *series, SPLIT)
    prefix = uuid.uuid4().hex
    rig = Rig(
        kafka.servers, {name: f"{prefix}-{name}" for name in Settings.model_fields if name.endswith("_topic")}
    )
    with rig.service(book=book, clock="event", partitions=1) as service:
        service.wait_ready()
        rig.send(
            trade("A", "10.00", at(THURSDAY, "15:50:00"), id="1"),
            trade("ELM", "2.00", at(THURSDAY, "15:51:00")),
            trade("A", "10.10", at(THURSDAY, "15:55:00"), id="2"),
            trade("A", "10.20", at(THURSDAY, "15:59:00"), id="3"),
            trade("ELM", "2.00", at(THURSDAY, "16:10:00")),
            trade("A", "10.20", at(THURSDAY, "15:59:00"), id="3", kind="cancel"),
            trade("A", "10.50", at(FRIDAY, "15:59:00"), id="4"),
            trade("A", "10.75", at(FRIDAY, "16:30:00"), id="5"),
            trade("ELM", "20.00", at(FRIDAY, "17:00:00")),
        )
        rig.prices("OAK1", until="20.00")
        rig.records("closes")
        rig.wait_for_state()
        yield SimpleNamespace(rig=rig, service=service, book=book)


@pytest.fixture
def run(week):
    def invoke(*arguments, **changed):
        settings = {"bootstrap_servers": week.rig.servers, "book": week.book} | week.rig.topics | changed
        variables = {f"ADJPRICE_{name.upper()}": str(value) for name, value in settings.items()}
        result = CliRunner().invoke(app, arguments, env=variables)
        assert isinstance(result.exception, Refusal | SystemExit | None), result.exception
        refusal = str(result.exception) if isinstance(result.exception, Refusal) else ""
        return SimpleNamespace(code=result.exit_code, out=result.stdout, said=result.stderr + refusal)

    return invoke


def fields(result, *names):
    return [tuple(json.loads(line)[name] for name in names) for line in result.out.splitlines()]


def test_at_gives_the_record_that_stood_and_says_if_it_was_restated(week):
    records = week.rig.prices("A1")
    (bust,) = (record for record in records if record["cause"] == "bust")
    for time, price in [("15:54:59.999999999", "21.00"), ("15:55:00", "21.20"), ("15:59:30", "21.40")]:
        status, record = week.service.get(f"/v1/prices/A1?at={at(THURSDAY, time)}")
        assert (status, record["price"], record in records) == (200, price, True)
    unchecked = {"Heartbeats": "none"}
    # The plus sign is not escaped, as people type it.
    sound = verdict(week.service, f"/v1/prices/A1?at={THURSDAY}T21:56:00+02:00")
    assert sound == unchecked | {"Current": "true", "Good": "true"}
    busted = verdict(week.service, f"/v1/prices/A1?at={at(THURSDAY, '15:59:30')}")
    wrong = {"Current": "false", "Good": "false", "Reason": "restated", "Restated-By": str(bust["seq"])}
    assert busted == unchecked | wrong
    assert verdict(week.service, "/v1/prices/A1?at=2024-06-10")["Reason"] == "not_reached"


@pytest.mark.parametrize(
    ("path", "status", "error", "words"),
    [
        ("/v1/prices/A1?at=2024-06-04", 404, "not_yet_published", "its first is from 2024-06-06T15:50"),
        ("/v1/prices/A1?at=2024-06-06T15:00", 400, "bad_time", "a time with its zone"),
        ("/v1/prices/A1?at=", 400, "bad_time", "is not a date"),
        ("/v1/prices/A1?at=2199-01-01", 400, "bad_time", "in the future"),
        ("/v1/prices?at=2024-06-06", 400, "bad_time", "needs a series"),
        ("/v1/prices/A?at=2024-06-06", 404, "unknown_series", "it is held by A1"),
        (
            "/v1/closes/2024-06-08",
            404,
            "no_session",
            "Saturday 2024-06-08; the last before it was on 2024-06-07",
        ),
        ("/v1/closes/2024-06-19", 404, "no_session", "Wednesday"),
        ("/v1/closes/2024-06-10", 404, "no_closes", "no close has been published for 2024-06-10"),
        ("/v1/closes/2024-02-30", 400, "bad_date", "is not a date"),
    ],
)
def test_a_route_says_what_is_wrong(week, path, status, error, words):
    answered, body = week.service.get(path)
    assert (answered, body["error"]) == (status, error)
    assert words in body["message"]


def test_closes_are_the_newest_revision_as_published(week, run):
    published = {record.key.decode(): record.value for record in week.rig.records("closes")}
    thursday = [published[f"{series}|{THURSDAY}"] for series in ("A1", "OAK1")]
    assert request(week.service, f"/v1/closes/{THURSDAY}")[2] == b"[%b]" % b",".join(thursday)
    assert run("closes", "--date", THURSDAY).out.encode().splitlines() == thursday
    both = run("closes", "a1", "--from", THURSDAY, "--to", "2024-06-09")
    assert fields(both, "date", "price", "revision") == [(THURSDAY, "21.20", 2), (FRIDAY, "22.00", 1)]
    rows = list(csv.DictReader(run("closes", "--date", "latest", "--format", "csv").out.splitlines()))
    assert [(row["series"], row["date"]) for row in rows] == [
        (name, FRIDAY) for name in ("A1", "ELM1", "OAK1")
    ]
    assert "leg_adjusted" in rows[2]["flags"]
    assert verdict(week.service, f"/v1/closes/{THURSDAY}")["Current"] == "true"
    assert week.service.get("/v1/closes/latest") == week.service.get(f"/v1/closes/{FRIDAY}")


@pytest.mark.parametrize("state", [{}, {"state_topic": "absent"}])
def test_history_gives_a_range_and_names_a_restatement(week, run, state):
    whole = run("history", "a1", **state)
    assert [json.loads(line) for line in whole.out.splitlines()] == week.rig.prices("A1")
    part = run("history", "A1", "--from", at(THURSDAY, "15:55:00"), "--to", at(THURSDAY, "15:59:00"), **state)
    assert (part.code, fields(part, "price")) == (0, [("21.20",), ("21.40",)])
    assert "the records from 2024-06-06T15:59:00-04:00 on were wrong" in part.said
    friday = run("history", "A1", "--from", FRIDAY, "--to", FRIDAY, **state)
    assert (fields(friday, "price")[-1], friday.said) == (("22.50",), "")


@pytest.mark.parametrize(
    ("arguments", "code", "words"),
    [
        ("history A11", 1, "did you mean A1"),
        ("history ELM", 1, "ELM is a leg, not a series; it is held by ELM1, OAK1"),
        (f"history A1 --from {FRIDAY} --to {THURSDAY}", 2, "is after --to"),
        ("history A1 --from 15:59", 2, "is not a date"),
        ("history A1 --to 2024-06-04", 1, "had no record at"),
        (
            f"history A1 --from {at(THURSDAY, '15:56')} --to {at(THURSDAY, '15:57')}",
            0,
            "Nothing was published",
        ),
        ("closes --date 2024-06-08", 1, "there was no session on Saturday"),
        ("closes A1 B1", 1, "no record of B1"),
        (f"closes ELM1 --date {THURSDAY}", 1, "ELM1: no close has been published for"),
        (f"closes --from {FRIDAY} --to {THURSDAY}", 2, "is after --to"),
        (f"closes --date {FRIDAY} --to {FRIDAY}", 2, "not both"),
        ("watch A", 1, "A is a leg, not a series; it is held by A1"),
    ],
)
def test_a_command_says_what_is_wrong(run, arguments, code, words):
    result = run(*arguments.split())
    assert (result.code, words in result.said) == (code, True), result.said


def test_a_day_that_lacks_a_series_close_says_so(week, run):
    topic = f"{week.rig.topics['closes_topic']}-part"
    closes = {record.key.decode(): record.value for record in week.rig.records("closes")}
    clients.create_topic(week.rig.servers, topic)
    clients.produce(week.rig.servers, topic, closes[f"A1|{THURSDAY}"], key=f"A1|{THURSDAY}")
    part = run("closes", "--date", THURSDAY, closes_topic=topic)
    # ELM1 begins on Friday.
    assert (fields(part, "series"), part.said) == (
        [("A1",)],
        f"There is no close of {THURSDAY} for OAK1; one comes a few minutes after each session ends, "
        "from the service's first start on.\n",
    )


def test_what_the_broker_has_removed_is_said_to_be_gone(week, run):
    """On a copy of the topic, which the state does not know. Compaction removes the oldest first, too."""
    rig, topic = week.rig, f"{week.rig.topics['prices_topic']}-copy"
    clients.create_topic(rig.servers, topic)
    clients.produce(rig.servers, topic, [json.dumps(record) for record in rig.prices("A1")], key="A1")
    admin = clients.admin(rig.servers)
    for deleted in admin.delete_records([TopicPartition(topic, 0, 3)]).values():
        deleted.result()
    asked = run("history", "A1", "--from", THURSDAY, prices_topic=topic)
    assert (asked.code, fields(asked, "seq")[0]) == (1, (4,))
    assert "compaction has removed records of A1 (seq 1 to 3)" in asked.said
    assert run("history", "A1", prices_topic=topic).code == 0
    gone = run("history", "A1", "--to", at(THURSDAY, "15:56"), prices_topic=topic)
    assert (gone.code, gone.out, "is not known: compaction" in gone.said) == (1, "", True)


# These come last: while the browser runs, no command can start an event loop.
def test_the_board_is_calm_about_a_shut_market_and_names_the_memo_behind_a_doubt(week, visit):
    page = visit(week.service)
    expect(cell(page, "A1", "status")).to_have_text("closed")
    expect(page.locator("#concerns a")).to_have_text(["OAK1"])
    expect(concern(page, "OAK1")).to_contain_text(f"OAK1 holds ELM, which memo T2 adjusts from {FRIDAY},")
    expect(concern(page, "OAK1").locator("code").last).to_have_text("adjprice memo confirm OAK1 --publish")


def test_a_series_page_gives_the_last_close_the_change_and_the_price_at_a_time(week, visit):
    page = visit(week.service, "A1")
    expect(page.locator("#headline")).to_contain_text(f"Close of {FRIDAY}22.00 last trade")
    expect(page.locator("#headline")).to_contain_text("Change+0.50 (+2.27%)")
    page.locator("#at").fill(f"{THURSDAY}T15:59:30")
    page.get_by_role("button", name="Look up").click()
    expect(page.locator("#stood")).to_contain_text(f"{THURSDAY} 15:59:00 EDT · 21.40 · live")
    expect(page.locator("#stood")).to_contain_text("were wrong")
    expect(page.locator("#chart svg")).to_have_attribute("aria-label", "Recent prices, from 21.00 to 21.40")
    page.get_by_role("button", name="Back to now").click()
    expect(page.locator("#chart svg")).to_have_attribute("aria-label", "Recent prices, from 21.00 to 22.50")
