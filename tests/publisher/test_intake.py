"""What the service takes in, without a broker."""

from types import SimpleNamespace

import pytest

from adjprice.book.toml_form import parse_memo
from adjprice.errors import Refusal
from adjprice.feeds.decoder import Decoder, FeedOptions
from adjprice.feeds.schemas.store import Schemas
from adjprice.kafka.interfaces import Copy, Fetched
from adjprice.kafka.position import Position, landmark_of, what_was_lost
from adjprice.publisher.filter.copies import shrunk
from adjprice.publisher.intake import cut_to_fit, decode_into
from adjprice.publisher.merge import Lane, Merge
from adjprice.store import memo_topic
from adjprice.store.memo_topic import Change, compose
from tests.client.helpers import Log
from tests.pricing.helpers import terms
from tests.publisher.rig import trade


def waiting_after(records, now_ns=0):
    lane = Lane(Position("trades", 0, 0))
    decode_into(lane, records, Decoder(FeedOptions()), now_ns)
    return [item for _, _, item in lane.waiting]


def frame(messages):
    return SimpleNamespace(
        headers=[], offset=0, timestamp=1, key=None, value=b"[%b]" % b",".join([b"1"] * messages)
    )


def test_large_frames_leave_the_event_loop_its_turn():
    records = iter([frame(600)] * 5)
    assert (len(waiting_after(records)), len(list(records))) == (1200, 3)


def test_a_frame_past_the_limit_is_one_dead_letter():
    ((_, _, headers),) = waiting_after([frame(25_001)])
    assert b"25,001 messages" in dict(headers)["reason"]


def test_halts_and_quotes_take_their_place_in_time_among_the_trades_of_other_partitions():
    merge = Merge([Position("trades", number, 0) for number in (0, 1)], 0)
    second = 1_700_000_000
    sent = [
        [trade("A", None, second + 2, kind="halt"), trade("A", None, second + 4, kind="quote", bid="1")],
        [trade("B", "1", second + offset) for offset in (1, 3, 5)],
    ]
    for lane, values in zip(merge.lanes.values(), sent, strict=True):
        records = [
            SimpleNamespace(headers=[], offset=n, timestamp=1, value=value) for n, value in enumerate(values)
        ]
        decode_into(lane, records, Decoder(FeedOptions(quotes=True)), 2 * 10**18)
        lane.answered(Fetched(records, 3, 3, 3), 0)
    assert [tick.kind for tick in merge.release()] == ["trade", "halt", "trade", "quote", "trade"]


def test_transactions_that_overlap_but_end_are_no_obstacle_and_one_that_stays_open_is():
    lane = Lane(Position("trades", 0, 0))
    lane.answered(Fetched([], 0, 0, 0), 0)
    for second in range(1, 20):
        lane.answered(Fetched([], second, second, second + 2), second)
        assert not lane.obstacle
    lane.answered(Fetched([], 19, 19, 50), 25)
    assert "open on trades/0 at offset 19" in lane.obstacle


def test_a_dead_letter_is_cut_to_what_its_topic_takes():
    letter = b"key", b"x" * 5000, [("reason", b"bad")]
    key, value, headers = cut_to_fit(letter, 1000)
    assert 950 < len(key) + len(value) + sum(len(name) + len(text) for name, text in headers) <= 1000
    assert (headers[-1], cut_to_fit(letter, 6000)) == (("truncated", b"5000"), letter)


def memo(number, placeholder="A"):
    holding = f'{{ symbol = "{placeholder}", shares = 100, placeholder = true, name = "Company {number}" }}'
    text = terms(f"S{number}", "2020-01-02", placeholder) + f"deliverable.holdings = [{holding}]"
    return parse_memo(f'format = 1\nmemo = "{number}"\n{text}', "test")


@pytest.mark.parametrize("bad", [0, 1, 37, 99])
def test_a_refused_change_is_found_among_many_in_few_tries(bad, monkeypatch):
    memos = [memo(number, "Taken" if number == bad else f"Co{number}") for number in range(100)]
    tries, build = [], memo_topic._try
    monkeypatch.setattr(memo_topic, "_try", lambda *given: tries.append(1) or build(*given))
    book, refused = compose([memo(100, "Taken")], [Change(int(m.memo), {m.memo: m}) for m in memos])
    assert (list(refused), len(book.memos)) == ([bad], 100)
    assert len(tries) < 17


def test_a_folder_that_cannot_stand_is_not_blamed_on_a_change():
    with pytest.raises(Refusal, match="stands for one company"):
        compose([memo(1), memo(2)], [Change(0, {"3": memo(3, "B")})])


def test_an_answer_that_was_fetched_ahead_of_a_long_commit_does_not_count_as_caught_up():
    lane = Lane(Position("trades", 0, 0))
    lane.answered(Fetched([], 0, 0, 0, age_seconds=9), 100)
    assert not lane.is_current(100)
    lane.answered(Fetched([], 0, 0, 0, age_seconds=0.5), 101)
    assert lane.is_current(101)


@pytest.mark.parametrize("prefix", [b"\1" + b"g" * 16, b"\0\0\0\0\7", b"", b"7", b"\1short"])
def test_a_tick_whose_header_names_a_schema_is_never_plain_json_and_keeps_the_header(prefix):
    header = "__value_schema_id", prefix
    record = Copy(0, 1_700_000_000_000, None, trade("A", "69000", 1_700_000_000), [("trace", b"1"), header])
    ((_, value, headers),) = waiting_after([record], 2 * 10**18)
    assert (value, headers[-1]) == (record.value, header)
    assert header in shrunk(record, None, 1000).headers


def test_apicurios_header_counts_where_a_registry_is_set():
    record = Copy(0, 1, None, trade("A", "69000"), [("apicurio.value.globalId", bytes(7) + b"\1")])
    ((_, needed),) = Decoder(FeedOptions(), Schemas({}, {})).needed_of([record], 1)
    assert "Apicurio's own framing" in needed.refusal
    assert Decoder(FeedOptions()).value_of(record) == record.value


@pytest.mark.parametrize(("first_kept", "lost"), [(0, False), (1, True), (2, False)])
async def test_a_landmark_that_is_gone_means_loss_only_if_a_record_stands_where_none_did(first_kept, lost):
    log = Log()
    log.add("trades", None, b"tick")
    log.add("trades", None, b"next")
    records = log.topics["trades"]
    position = Position("trades", 0, 2, landmark_of(records[0]))
    records[0].offset = first_kept
    del records[: first_kept // 2]
    assert bool(await what_was_lost(log, position, 0, 4)) == lost
