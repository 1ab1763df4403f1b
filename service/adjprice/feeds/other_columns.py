"""Columns that hold no field of a tick, but could change what a row means.

Such a column is known by a word of its heading, and judged by its values: one that is understood or
harmless lets the row through, and the first that is neither refuses the file.
"""

import re
import shlex
from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from adjprice.feeds.conditions import WITHDRAWN
from adjprice.feeds.field_checks import BLANKS, shown
from adjprice.feeds.headings import IGNORE, squeezed, word_set, words_of
from adjprice.symbols import standard

# What a value may mean, besides a kind of tick and WITHDRAWN.
HARMLESS = ""
CANCELLED = "cancelled"
"""Either the busted trade or the notice of its bust."""
BEST_BID, BEST_ASK, BEST_SIDES = "best bid", "best ask", "best sides"
"""A change to the best quote, in which a side that is not given stays as it was."""
OTHER_QUOTE, OTHER = "unused_quote", "status"
"""Rows that are only counted."""


class UnclearColumn(Exception):
    """The file cannot be read rightly without the user's word."""

    def __init__(self, heading: str, value: object, about: str, field: str = "") -> None:
        mapping = (
            f", or --column {shlex.quote(f'{heading}={field}')} if it holds the {field}" if field else ""
        )
        super().__init__(
            f"column {shown(heading)} has {shown(value)}, and may {about}; "
            f"give --column {shlex.quote(f'{heading}={IGNORE}')} if it does not{mapping}"
        )


def _meanings(values: Mapping[str, str]) -> dict[str, str]:
    return {value: meaning for meaning, listed in values.items() for value in listed.split()}


_NO, _YES = "0 false f no n none", "1 true t yes y"
_ORDINARY = (
    "regular normal standard ok valid active new original stock stocks stk equity equities usequity eq share "
    "shares cs common commonstock etf adr adrc buy sell limit market tick bought sold bot sld long short "
    "lmt mkt lit dark hidden block sweep iso auto automatic electronic manual continuous roundlot live "
    "realtime good success done complete completed confirmed settled cleared matched accepted final partial "
    "partiallyfilled processed published reported cross spot reit ats dma algo up down uptick downtick "
    "sellshort shortsell buytocover buytoopen buytoclose selltoopen selltoclose sip iex websocket rest"
)
KINDS = _meanings(
    {
        HARMLESS: _ORDINARY,
        "trade": "trade trades t trd last lastsale sale print execution executed fill filled aggtrade",
        "quote": "quote quotes q bbo nbbo",
        OTHER_QUOTE: "bid ask offer quotebid quoteask bestbid bestask bestoffer",
        "halt": "halt halted pause paused",
        "resume": "resume resumed",
        "cancel": "cancel bust",
        "correction": "correction",
        CANCELLED: "cancelled canceled busted deleted void voided tradecancelled tradecanceled",
    }
)
"""What a column of row types may say."""
_ALARMING = (
    *("quote", "quotes", "quote bid", "quote ask", "halt", "cancel", "cancelled", "canceled", "busted"),
    *("cancelled trade", "canceled trade", "trade cancelled", "trade canceled"),
)
_NOT_TRADES = word_set("bid ask offer bust correction delete deleted settlement summary imbalance high low")
"""These tell of other rows only in a column that also says trade."""
_BUY_OR_SELL = ("B", "S", "SS")
"""Under a type, B may be a bid, unless the column has sells too and nothing else."""
# Codes for a trade, and for a quote, bid, ask, cancel or correction. Most are exchanges' letters too.
_TRADE_CODES = word_set("T TR TRD LAST")
_OTHER_CODES = word_set("Q QT QTE BBO NBBO B BID A ASK C X CXL")
# The busiest exchanges, whose letters are no type of row.
_EXCHANGE_CODES = frozenset("DJKNPUVYZ")
# A regular sale, and an odd lot.
_SALE_CODES = frozenset(["@", "I", "@I", "@ I", "@  I", "@FI", "@F I"])
_CODES = _TRADE_CODES | _OTHER_CODES | _EXCHANGE_CODES | _SALE_CODES
_CODES_JUDGED_AFTER = 1000
_WORDS = _NOT_TRADES | {*_ALARMING, "trade"}
TELLTALES = frozenset(
    spell(word) for word in (*_WORDS, *_CODES) for spell in (str.lower, str.upper, str.title)
)
"""Values that are looked at under any heading."""


@dataclass(frozen=True)
class Topic:
    # Any of these in a heading.
    words: str
    # The values that are understood, in lower case and without spaces or punctuation.
    meanings: Mapping[str, str | None]
    about: str
    # What the user may map it to.
    field: str = ""
    # The meaning of any other value; None if there is no telling.
    otherwise: str | None = None


ROW_TYPE = Topic(
    "type types kind event ev action status state eventtype recordtype rectype msgtype messagetype "
    "updatetype ticktype tradetype sectype",
    KINDS,
    "tell trades from other rows",
)
_TOPICS = (
    Topic(
        "cancel cancelled canceled cancellation cxl bust busted deleted void voided withdrawn broken "
        "reversed reversal",
        _meanings({HARMLESS: _NO, WITHDRAWN: f"{_YES} cancelled canceled busted"}),
        "mark trades that were cancelled",
    ),
    Topic(
        "corr correction corrected amended error erroneous",
        _meanings({HARMLESS: _NO}),
        "mark trades that were corrected or cancelled",
        "correction",
    ),
    Topic("valid eligible", _meanings({HARMLESS: _YES}), "mark trades that set no price"),
    Topic(
        "cond conds scond condition conditions qualifier qualifiers modifier modifiers flag flags indicator "
        "indicators odd oddlot irregular suspicious late unreported halt halted",
        _meanings({HARMLESS: f"{_NO} regular normal ok iso sweep"}),
        "mark trades that set no price",
        "conditions",
    ),
    Topic("scale multiplier divisor denominator factor magnifier", {"1": HARMLESS}, "scale the price"),
    Topic("exponent expo decimals", {"0": HARMLESS}, "scale the price"),
    Topic(
        "strike expiry expiration putcall right optionname",
        _meanings({HARMLESS: _NO}),
        "make the row an option's",
    ),
    ROW_TYPE,
    Topic("suffix sfx class series", _meanings({HARMLESS: _ORDINARY}), "be part of the symbol", "suffix"),
)
SIDE = Topic("side", dict.fromkeys(("bid", "ask", "offer")), "tell quotes from trades", otherwise=HARMLESS)
"""Of the book, on a quote; or the side that was hit, on a row that is known to be a trade."""
# Headings that may as well be a row's number or a remark.
_RECORD = Topic(
    "rec record msg message typ tq row",
    dict.fromkeys(("q", "bid", "ask", *map(squeezed, _ALARMING))),
    ROW_TYPE.about,
    "kind",
    otherwise=HARMLESS,
)
_PRICE_UNIT = Topic("", _meanings({HARMLESS: "usd dollar dollars shares"}), "scale the price", "currency")
_SESSION = Topic("", KINDS | _meanings({HARMLESS: "open trading pre post extended"}), ROW_TYPE.about)
_BID_OR_ASK = Topic("", dict.fromkeys(f"b a bid ask offer {_YES}".split()), SIDE.about, otherwise=HARMLESS)
_IS_QUOTE = Topic("quote", _meanings({HARMLESS: _NO, "quote": _YES}), "tell quotes from trades")
_IS_TRADE = Topic("trade", _meanings({HARMLESS: _YES, OTHER: _NO}), "tell trades from other rows")
CORRECTION_MARK = Topic("", _meanings({HARMLESS: _NO}), "mark trades that were corrected or cancelled")

# A heading with one of these is about a time, an amount or a name, whatever else it says: event_time.
_PLAIN_WORDS = {"time", "timestamp", "ts", "id", "seq", "sequence", "count", "size", "volume", "ns", "ms"}
# The type, status or flag of one of these leaves a trade a trade: account_type.
_PARTIES = word_set(
    "account acct client customer user trader venue liquidity fee commission strategy algo aggressor taker "
    "maker initiator sector industry"
)
# So does the flag of one of these, as in short_sale_flag; but sell_status is the row's own.
_TRAITS = word_set(
    "hit buy sell bs short ssr uptick downtick direction iso sweep block dark trf off tte luld"
)
_VAGUE_HEADINGS = ("type", "status", "flag", "flags", "indicator", "indicators")
_QUALITIES = {*_VAGUE_HEADINGS, "side", "class", "sale", "exchange", "is"}
# Letters under these are exchanges or tapes.
_VENUE_WORDS = word_set(
    "exchange exch ex xchg exg x market mkt mc mic venue center centre participant pid listing primary tape z"
)
_VENUE_STARTS = ("exch", "excode", "mkt")
_SYMBOL_WORDS = {"symbol", "ticker", "sym", "ric", "instrument", "security", "stock", "contract", "osi"}
_EXACT_WORDS = {"local", "full", "option", "osi", "occ"}
_IDENTIFIERS = _SYMBOL_WORDS | {"isin", "cusip", "sedol", "figi", "permno", "secid", "conid", "name", "code"}
# T and C under these are no types of row: they are exchanges, tickers, or codes about something else.
_NO_ROW_TYPES = _VENUE_WORDS | _SYMBOL_WORDS | _PARTIES | word_set("trf facility name underlying root parent")
_STATUS = re.compile("status|state", re.IGNORECASE)
_WHOLE_NUMBER = re.compile(r"0*([0-9]+?)(?:\.0*)?")
# After a share's symbol: a class or a warrant (.B, WS, " WS A"), or an option's date and strike.
_SUFFIX = re.compile(r"[ ./-]?[A-Zp+=^]{1,3}(?:[ ./-][A-Z])?")
_OPTION = re.compile(r"\d? *\d{6}[CP].*")
_RIC_MARKET = re.compile(r"\.[A-Z]{1,2}$")
# NYSE:DM, DM.US, and Bloomberg's DM UN Equity.
_MARKET = re.compile(r"^[A-Z]{3,8}:|(?:[ .]US|(?: U[A-Z])? Equity| US Equity)$")


def topic_of(heading: str) -> Topic | None:
    words = words_of(heading)
    if words & _PLAIN_WORDS or ("date" in words and not words & {"expiry", "expiration"}):
        return None
    qualities = words - (_PARTIES if words & {"type", "status"} else _PARTIES | _TRAITS)
    if words == {"order", "type"} or (qualities != words and qualities <= _QUALITIES):
        return None
    for topic, applies in (
        (SIDE, "side" in words),
        (_BID_OR_ASK, squeezed(heading) in ("bidask", "bidorask", "bidoffer", "isbid", "isask")),
        (_PRICE_UNIT, words & {"unit", "units"} and (words & {"price", "px"} or words == {"unit"})),
        (_RECORD, squeezed(heading) in _RECORD.words.split()),
        (_SESSION, words & {"market", "trading", "session"} and words & {"status", "state"}),
        (_IS_QUOTE, words == {"is", "quote"}),
        (_IS_TRADE, words == {"is", "trade"}),
    ):
        if applies:
            return topic
    if words == {"update"}:
        return ROW_TYPE
    words.add(squeezed(heading).removeprefix("is"))
    return next((topic for topic in _TOPICS if words & set(topic.words.split())), None)


def meaning_of(value: object, heading: str, topic: Topic) -> str:
    text = str(value).strip()
    number = _WHOLE_NUMBER.fullmatch(text)
    # Punctuation counts in a number: a factor of 0.1 is not one of 01.
    key = number[1] if number else text if any(map(str.isdigit, text)) else squeezed(text)
    meaning = HARMLESS if text in ("", "-", "@", "[]") else topic.meanings.get(key, topic.otherwise)
    if meaning is None:
        raise UnclearColumn(heading, value, topic.about, topic.field)
    return meaning


class ColumnWatch:
    """What a file's rows have shown so far of columns that no single value condemns."""

    def __init__(self) -> None:
        self._first: dict[str, str] = {}
        self._in_every_row: set[str] | None = None
        # Headings whose one number is passed over for as long as every row has it.
        self._constant: dict[str, Topic] = {}
        self._says_trade: dict[str, bool] = {}
        self._says_side: dict[str, bool] = {}
        self._sides: defaultdict[str, set[str]] = defaultdict(set)
        # Of each column that is passed over: the codes that it has had, and in how many rows.
        self._codes: defaultdict[str, set[str]] = defaultdict(set)
        self._coded_rows: Counter[str] = Counter()

    def meet_header(self, names: Sequence[str]) -> None:
        """Each object of a JSON file has its own."""
        self._in_every_row = set(names).intersection(self._in_every_row or names)
        for heading in self._constant.keys() - self._in_every_row:
            raise self._varies(heading, "")

    def meaning_of(self, value: str, heading: str, topic: Topic) -> str:
        if self._first.setdefault(heading, value) != value:
            if heading in self._constant:
                raise self._varies(heading, value)
        elif (
            _WHOLE_NUMBER.fullmatch(value)
            and value.removesuffix(".0") not in topic.meanings
            and squeezed(heading) in _VAGUE_HEADINGS
            and heading in (self._in_every_row or ())
        ):
            self._constant[heading] = topic
            return HARMLESS
        if topic is _RECORD and value in TELLTALES:
            self.check_telltale(value, heading)
        if topic.words == ROW_TYPE.words and not _STATUS.search(heading):
            is_side = value.upper() in _BUY_OR_SELL
            if self._says_side.setdefault(heading, is_side) != is_side:
                raise UnclearColumn(heading, value, topic.about)
            if is_side:
                self._sides[heading].add(value.upper())
                return HARMLESS
        return meaning_of(value, heading, topic)

    def check_telltale(self, value: str, heading: str) -> None:
        """Bid and ask may be the side that was hit, but not in a column that also says trade."""
        if (code := value.upper()) in _CODES:
            self._codes[heading].add(code)
            self._coded_rows[heading] += 1
            if self._coded_rows[heading] % _CODES_JUDGED_AFTER == 0:
                self._check_codes(heading)
        if (word := value.lower()) in _WORDS:
            is_trade = word == "trade"
            if word in _ALARMING or self._says_trade.setdefault(heading, is_trade) != is_trade:
                raise UnclearColumn(heading, value, ROW_TYPE.about, "kind")

    def check_whole_file(self) -> None:
        for heading, sides in self._sides.items():
            if sides == {"B"} and not words_of(heading) & {"action", "buy", "bs"}:
                raise UnclearColumn(heading, "B", ROW_TYPE.about)
        for heading in self._codes:
            self._check_codes(heading)

    def _check_codes(self, heading: str) -> None:
        """It takes many rows to tell T and Q, the types of row, from T, Q and N, the exchanges."""
        codes = self._codes[heading]
        if (odd_lots := codes & _SALE_CODES - {"@"}) and any(code.startswith("@") for code in codes):
            raise UnclearColumn(heading, min(odd_lots), "mark trades that set no price", "conditions")
        if words_of(heading) & _NO_ROW_TYPES or squeezed(heading).startswith(_VENUE_STARTS):
            return
        if codes & _TRADE_CODES and (others := codes & _OTHER_CODES) and not codes & _EXCHANGE_CODES:
            raise UnclearColumn(heading, min(others), ROW_TYPE.about, "kind")

    def _varies(self, heading: str, value: str) -> UnclearColumn:
        topic = self._constant[heading]
        return UnclearColumn(heading, value or self._first[heading], topic.about, topic.field)


def names_a_security(heading: str, *, beside_symbol: bool) -> bool:
    """Beside a symbol, only another symbol counts. In a file without one, any identifier does."""
    words = words_of(heading) | {squeezed(heading)}
    if beside_symbol:
        return bool(words & _SYMBOL_WORDS or "localsymbol" in words) and not words & {"underlying", "root"}
    return bool(words & _IDENTIFIERS)


def join_suffix(row: dict[str, Any]) -> None:
    suffix = str(row["suffix"]).strip(BLANKS + ".")
    endings = tuple(mark + suffix for mark in " ./-")
    if suffix and type(symbol := row.get("symbol")) is str and not symbol.endswith(endings):
        row["symbol"] = f"{symbol}.{suffix}"


def check_other_symbol(other: str, heading: str, symbol: str) -> None:
    """DM beside DM.WS is the warrant's row, and beside a company's name or number the share's."""
    words = words_of(heading)
    bare = (_RIC_MARKET if "ric" in words else _MARKET).sub("", other)
    if squeezed(bare) == squeezed(symbol):
        return
    rest = bare[len(symbol) :] if bare.startswith(symbol) else ""
    if "name" in words and " " in bare:
        # A company's name may begin with its ticker: DM INC.
        is_another = standard(bare).startswith(f"{symbol}.") and standard(bare) != standard(symbol)
    else:
        is_another = bool((words & _EXACT_WORDS and "name" not in words) or _SUFFIX.fullmatch(rest))
    if is_another or _OPTION.fullmatch(rest):
        raise UnclearColumn(heading, other, f"name the security more exactly than {shown(symbol)}", "symbol")
