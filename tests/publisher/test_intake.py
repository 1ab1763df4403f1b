"""What the service takes in, without a broker."""

from types import SimpleNamespace

import pytest

from adjprice.book.toml_form import parse_memo
from adjprice.errors import Refusal
from adjprice.feeds.decoder import Decoder, FeedOptions
from adjprice.kafka.position import Position
from adjprice.publisher import memo_topic
from adjprice.publisher.intake import decode_into
from adjprice.publisher.memo_topic import Change, compose
from adjprice.publisher.merge import Lane
from tests.pricing.helpers import terms


def waiting_after(records):
    lane = Lane(Position("trades", 0, 0))
    decode_into(lane, records, Decoder(FeedOptions()), 0)
    return [item for _, _, item in lane.waiting]


def frame(messages):
    return SimpleNamespace(offset=0, timestamp=1, key=None, value=b"[%b]" % b",".join([b"1"] * messages))


def test_large_frames_leave_the_event_loop_its_turn():
    records = iter([frame(600)] * 5)
    assert (len(waiting_after(records)), len(list(records))) == (1200, 3)


def test_a_frame_past_the_limit_is_one_dead_letter():
    ((_, _, headers),) = waiting_after([frame(25_001)])
    assert b"25,001 messages" in dict(headers)["reason"]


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
