"""Files in the shapes that brokers export. The accounts and positions are invented."""

import gzip

import pytest

from tests.contracts.conftest import column, outcomes

SCHWAB = """\
"Positions for CUSTACCS as of 09:41 AM ET, 2022/03/01"

"Joint ...417"
"Symbol","Description","Qty (Quantity)","Price","Day Chng $ (Day Change $)","Asset Type",
"YEW1 03/18/2022 20.00 C","CALL YEW CORP $20 EXP 03/18/22","-1,200","$3.10","-$40.00","Option",
"ZZZ 03/18/2022 150.00 P","PUT ZZZ INC $150 EXP 03/18/22","4","$1.15","$2.00","Option",
"BRK/B","BERKSHIRE CLASS B","12.5","$320.00","N/A","Equity",
"912345AB1","NOTE 2% 03/31/27","10,000","$99.10","N/A","Fixed Income",
"Futures Cash","--","--","--","--","--",
"Cash & Cash Investments","--","--","--","$0.00","Cash and Money Market",
"Positions Total","--","--","--","-$38.00","--",

"Roth IRA ...918"
"Symbol","Description","Qty (Quantity)","Price","Day Chng $ (Day Change $)","Asset Type",
"YEW1 03/18/2022 27.50 P","PUT YEW CORP $27.5 EXP 03/18/22","7","$4.60","$0.00","Option",
"""
FIDELITY = """\
\ufeffAccount Number,Account Name,Symbol,Description,Quantity,Last Price,Current Value,Type
X1,Trust,FUNDX**,HELD IN MONEY MARKET,,,$81.20,Cash,
X1,Trust, -YEW1220318P27.5,YEW1 MAR 18 2022 $27.50 PUT,7,$4.60,$3220.00,Cash,
X1,Trust, -YEW1220318C20,YEW1 MAR 18 2022 $20 CALL,-2,$3.10,-$620.00,Margin,
X1,Trust,CCALL,INDEX 100 COVERED CALL ETF,30.412,$20.00,$608.24,Cash,
X1,Trust,YEW,YEW CORP,-100,$50.00,-$5000.00,Short,
X1,Trust,Pending Activity,,,,$12.00,,

"Figures are for information, and may be late, wrong, or both.
Ask us before you act."

Not insured, not guaranteed, not advice, may lose value
"""
ACTIVITY = (
    "Statement,Header,Field Name,Field Value\n"
    "Trades,Header,DataDiscriminator,Asset Category,Currency,Symbol,Date/Time,Quantity\n"
    + 'Trades,Data,Order,Equity and Index Options,USD,YEW1 18MAR22 20 C,"2022-02-01, 10:00:00",9\n' * 50
    + """\
Open Positions,Header,DataDiscriminator,Asset Category,Currency,Symbol,Quantity,Mult,Value
Open Positions,Data,Summary,Stocks,USD,YEW,"1,000",1,50000
Open Positions,Total,,Stocks,USD,,,,50000
Open Positions,Header,DataDiscriminator,Asset Category,Currency,Symbol,Open,Quantity,Mult,Value
Open Positions,Data,Summary,Equity and Index Options,USD,YEW1 18MAR22 27.5 P,-,7,100,3220
Open Positions,Data,Lot,Equity and Index Options,USD,YEW1 18MAR22 27.5 P,"2022-01-05, 11:00:00",3,,1380
Open Positions,Data,Lot,Equity and Index Options,USD,YEW1 18MAR22 27.5 P,"2022-01-06, 11:00:00",4,,1840
Open Positions,Data,Summary,Options On Futures,USD,ES 18MAR22 4000 P,-,1,50,900
Financial Instrument Information,Header,Asset Category,Symbol,Description,Multiplier
Financial Instrument Information,Data,Equity and Index Options,YEW1  220318P00027500,YEW 18MAR22 27.5 P,100
"""
)
FLEX = """\
"BOF","U1","Positions","2","20220301"
"BOA","U1"
"BOS","CRTT","Cash Report"
"HEADER","CRTT","ClientAccountID","EndingCash"
"DATA","CRTT","U1","81.2"
"EOS","CRTT","1","81.2"
"BOS","POST","Position; trade date basis"
"HEADER","POST","CurrencyPrimary","AssetClass","Symbol","Description","Multiplier","Strike","Expiry",\
"Put/Call","Quantity","Side","LevelOfDetail"
"DATA","POST","USD","STK","YEW","YEW CORP","1","","","","100","Long","SUMMARY"
"DATA","POST","USD","OPT","YEW1  220318C00020000","YEW 18MAR22 20 C","100","20","20220318",\
"C","-2","Short","SUMMARY"
"DATA","POST","USD","OPT","YEW1  220318C00020000","YEW 18MAR22 20 C","100","20","20220318",\
"C","-2","Short","LOT"
"EOS","POST","3","4380"
"EOA","U1"
"EOF","U1"
"""
IBKR_API = """\
account,conId,symbol,secType,lastTradeDateOrContractMonth,strike,right,multiplier,localSymbol,tradingClass,position
U1,11,YEW,STK,,0.0,,,YEW,NMS,100.0
U1,12,YEW,OPT,20220318,27.5,P,100,YEW1  220318P00027500,YEW1,-7.0
U1,13,YEW,OPT,20220318,20.0,C,100,YEW   220318C00020000,YEW,1.0
U1,14,YEW,OPT,20220318,20.0,C,100,C YEW MAR 22 2000,YEW1,1.0
U1,15,YEW,WAR,20220318,20.0,C,1,YEW WS,YEW,500.0
"""
TASTYTRADE = """\
Account,Symbol,Type,Quantity,Exp Date,DTE,Strike Price,Call/Put,Underlying Last Price,Days Open
5A1,YEW1  220318P00027500,OPTION,-7,"Mar 18, 2022",17d,27.5,Put,50.00,3d
5A1,YEW,STOCK,100,,,,,50.00,9d
5A1,./ESH2 EW3H2 220318C4500,FUTURES_OPTION,1,"Mar 18, 2022",17d,"4,500",Call,"4,300.00",1d
"""
TASTYTRADE_API = """\
symbol,instrument_type,underlying_symbol,quantity,quantity_direction,multiplier,cost_effect
YEW1  220318P00027500,Equity Option,YEW,7,Short,100,Debit
YEW1  220318C00020000,Equity Option,YEW,2,Long,100,Credit
YEW1  220318C00020000,Equity Option,YEW,0,Zero,100,None
"""
MERRILL = """\
"Symbol","CUSIP #","Security Description","Quantity","Value ($)"
"YEW1#C1822D200000","--","CALL YEW1 00020.000 EXP 03-18-22","(2)","(620.00)"
"YEW1#O1822D275000","--","PUT YEW1 00027.500 EXP 03-18-22","1","460.00"
"--","912345AB1","U.S. TREASURY NOTE 2.000% MAR 31 2027","10,000","9,910.00"
"","13000XAB4","YEW COUNTY 05.000% APR 01 2032","5,000","5,500.00"
"""
MOOMOO = """\
Symbol,Name,Quantity
YEW1220318C7500,YEW1 220318 7.50C,-1
YEW1220318P27500,YEW1 220318 27.50P,2
YEW1220318C250,YEW1 220318 0.25C,1
ZZZ220318C4500,,1
"""
LOTS = """\
Symbol,Opened,Quantity,Value $
YEW1 Mar 18 '22 $20 Call,,-3.0000,-930.00
     01/05/2022,,-2.0000,-620.00
     01/06/2022,,-1.0000,-310.00
YEW,Various,15,750.00
,2021-06-01,10,500.00
Lot 2,2021-07-01,5,250.00
"""
WORKSTATION = """\
Financial Instrument,Position,Market Value
C NYSE,5,300
ZZZ Corp 3.45 Feb19'26,5,5050
US-T Govt Bill Mar24'22,10,9990
ZZZ 5.25% 06/01/2030 CALL 06/01/25,1000,1010
ES Mar18'22 @GLOBEX,1,215000
YEW1 Mar18'22 27.5 PUT,2,920
"""
VANGUARD = """\
Account Number,Investment Name,Symbol,Shares,Share Price,Total Value,
7,CALL YEW $20 EXP 03/18/22,YEW1 220318 C 20.00,-2,3.1,-620.00,

Account Number,Trade Date,Transaction Type,Symbol,Shares,Net Amount,
7,2022-01-05,Sell to open,YEW1 220318 C 20.00,-2,600.00,
"""
BY_ASSET = """\
Stocks
Symbol,Quantity,Price
YEW,100,50
Option Positions
Symbol,Expiration,Quantity,Price
YEW1/18H22C20:xcbf,2022-03-18,-2,3.1
"""
EXPORTS = {
    "merrill": (MERRILL, "-600.00 450.00 other other"),
    "moomoo": (MOOMOO, "-1550.00 900.00 2275.00 standard"),
    "lots": (LOTS, "-900.00 lot lot shares lot lot"),
    "workstation": (WORKSTATION, "other other other other other 900.00"),
    "vanguard": (VANGUARD, "-600.00"),
    "a table for each asset": (BY_ASSET, "-600.00"),
    "schwab": (SCHWAB, "-360000.00 standard shares other cash cash total text 3150.00"),
    "fidelity": (FIDELITY, "cash 3150.00 -600.00 shares shares cash text text text"),
    "activity": (ACTIVITY, "shares total 3150.00 lot lot other"),
    "flex": (FLEX, "shares -600.00 lot"),
    "ibkr api": (IBKR_API, "shares -3150.00 3000.00 300.00 other"),
    "tastytrade": (TASTYTRADE, "-3150.00 shares other"),
    "tastytrade api": (TASTYTRADE_API, "-3150.00 600.00 0.00"),
}


@pytest.mark.parametrize("broker", EXPORTS)
def test_an_export_is_valued_as_it_is(positions, broker):
    content, expected = EXPORTS[broker]
    result = positions(content, "YEW=50")
    assert (result.code, outcomes(result)) == (0, expected.split()), result.err


@pytest.mark.parametrize(
    ("broker", "change"),
    [
        ("schwab", lambda text: text.replace('","', '"\t"').replace('",\n', '"\n')),
        ("activity", lambda text: "sep=,\n" + text),
        ("activity", lambda text: text.replace("Open,Quantity", "Open,QUANTITY")),
        ("activity", lambda text: text.replace('"2022-01-05, 11', '"2022-01-05,\n11')),
        ("ibkr api", lambda text: text.replace(",0.0,", ",0E-01,")),
    ],
)
def test_an_export_that_was_saved_again_gives_the_same(positions, broker, change):
    content, expected = EXPORTS[broker]
    assert outcomes(positions(change(content), "YEW=50")) == expected.split()


def test_a_sum_below_the_rows_is_a_total(positions):
    content = "desk,series,right,strike,qty\nA,YEW1,C,20,2\nTotal,,,20,2\nTotal Return,,C,20,2\n"
    assert outcomes(positions(content, "YEW=50")) == ["600.00", "total", "error"]


def test_lots_are_the_positions_where_nothing_sums_them(positions):
    assert outcomes(positions(FLEX.replace("SUMMARY", "LOT"), "YEW=50")) == ["shares", "-600.00", "-600.00"]


def test_a_statement_without_positions_is_refused(positions):
    result = positions(ACTIVITY.replace("Open Positions", "Transfers"), "YEW=50")
    assert (result.code, result.out) == (1, "")
    assert "no Open Positions section" in result.err


@pytest.mark.parametrize(
    ("symbol", "expected", "words"),
    [
        ("ZZZ220318C00020000", "standard", ""),
        ("ZZZ2220318C00020000", "error", "ZZZ2 is not in the book"),
        ("BOX220318C00020000", "error", "became YEW1"),
        ("FTI220318C00020000", "standard", "became FTI1"),
        ("ZZZ 18MRZ22 20 C", "error", "broker's name"),
        ("YEW1", "error", "needs a right"),
        ("#NAME?", "error", "needs a right"),
        ("YEW1#Z1822C200000", "error", "broker's name"),
        ("", "error", "no symbol"),
        ("YEW1220318P5000", "error", "5000.00 or 5.00"),
        ("YEW C20.00 18MAR22", "error", "broker's name"),
        ("YEW 220318 20 \u8d2d", "error", "broker's name"),
        ("YEW1 Mrz22 20 Kauf", "error", "broker's name"),
    ],
)
def test_only_what_is_surely_not_adjusted_passes_through(positions, symbol, expected, words):
    result = positions(f"symbol,qty\n{symbol},2\n", "YEW=50")
    assert (result.code, outcomes(result)) == (expected == "error", [expected])
    assert words in result.rows[0]["error"] + result.rows[0]["notes"]


def test_an_option_under_its_shares_symbol_is_not_taken_for_shares(positions):
    result = positions("symbol,name,qty\nYEW,CALL YEW CORP $20 EXP 03/18/22,2\nYEW,YEW CORP,5\n", "YEW=50")
    assert outcomes(result) == ["error", "shares"]


@pytest.mark.parametrize(
    ("second", "may_be_positions"),
    [
        ("Acct,Symbol,TradeDate,Quantity", False),
        ("Acct;Symbol;TradeDate", False),
        ("Acct,Symbol,Day 1", False),
        ("Konto,WKN,Tag,Menge", True),
        ("Acct,Symbol,Opened,Quantity", True),
        ("Acct,Symbol,Long,Short", True),
        ("Investment Name,Symbol,Share Price,Shares", True),
    ],
)
def test_a_second_header_ends_the_table_until_the_first_returns(positions, second, may_be_positions):
    first = "Acct,Symbol,Quantity,Mark\nU1,YEW1  220318C00020000,-2,3.1\n"
    result = positions(f"{first}{second}\nU1,YEW1  220318C00020000,20220228,5\n{first}", "YEW=50")
    expected = ["-600.00", *["error"] * may_be_positions, "-600.00"]
    assert (result.code, outcomes(result)) == (may_be_positions, expected)
    assert f"positions.csv:3: {'a header with other' if may_be_positions else 'another table'}" in result.err


def test_a_file_that_breaks_off_in_another_table_is_an_error(positions):
    trades = "".join(f"YEW1220318C00020000,20220228,{count}\n" for count in range(5000))
    content = gzip.compress(f"Symbol,Qty\n.YEW1220318C20,1\nSymbol,TradeDate,Qty\n{trades}".encode())
    result = positions(content[:-200], "YEW=50")
    assert (result.code, outcomes(result)) == (1, ["300.00", "error"])
    assert "nothing can be read from here on" in result.err


def test_trades_above_the_positions_are_not_taken_for_them(positions):
    option = "YEW1  220318C00020000"
    trades = "Symbol,TradeDate,Quantity\n" + f"{option},20220228,5\n" * 2500
    result = positions(f"{trades}Symbol,Quantity\n{option},-2\n", "YEW=50")
    assert (result.code, outcomes(result)) == (0, ["-600.00"])


def test_an_option_above_every_header_is_not_lost(positions):
    result = positions(".YEW1220318C20,1\nSymbol,Quantity\n.YEW1220318C20,-2\n", "YEW=50")
    assert outcomes(result) == ["error", "-600.00"]


def test_an_option_that_lacks_its_symbol_is_no_lot(positions):
    result = positions("Symbol,Name,Ends,Qty\nYEW,Yew,,5\n,Yew call,2022-03-18,5\n", "YEW=50")
    assert outcomes(result) == ["shares", "error"]


def test_options_without_a_root_refuse_the_file_once(positions):
    result = positions("Instrument,Qty\nYEW,\n40/100 (US$ 300) 18 MAR 22 20 CALL,-3\n", "YEW=50")
    assert (result.code, result.out) == (1, "")
    assert "export its Account Statement" in result.err


def test_a_table_without_options_is_left_out_with_a_note(positions):
    result = positions("Acct,Symbol,Qty\nU1,.YEW1220318C20,1\nAcct,Currency,Balance\nU1,USD,81\n", "YEW=50")
    assert (result.code, outcomes(result)) == (0, ["300.00"])
    assert "positions.csv:3: another table" in result.err


@pytest.mark.parametrize(
    ("name", "words", "code", "expected"),
    [
        ("old-strikes", "PINE=29.60", 0, "140.00 -930.00"),
        ("local-symbol", "ELM=36", 0, "1000.00 1600.00"),
        ("direction-column", "DM=6.90", 0, "-982.35 845.10"),
        ("quantity-heading", "DM=6.90", 0, "-982.35"),
        ("flex-two-sections", "DM=6.90", 0, "-982.35"),
        ("option-spellings", "DM=6.90", 0, "327.45 " * 7),
        ("schwab-accounts", "DM=6.90", 0, "-982.35 845.10"),
        ("fidelity-positions", "DM=6.90", 0, "-982.35 845.10"),
        ("ibkr-activity", "DM=6.90", 0, "-982.35"),
        ("../files-2/strike-in-thousandths", "DM=6.90", 0, "-4732.35 0.00"),
        ("../files-2/negative-value", "DM=6.90", 1, ""),
        ("../files-2/expiration-type", "DM=6.90", 0, "982.35 845.10"),
        ("../files-2/thinkorswim-positions", "DM=6.90", 1, ""),
        ("../files-2/merrill", "DM=6.90", 0, "-982.35 845.10"),
        ("../files-2/saxo", "DM=6.90 --column Amount=quantity", 0, "-982.35 845.10"),
        ("../files-2/etrade-lots", "DM=6.90", 0, "-982.35 845.10"),
        ("../files-2/tws", "DM=6.90", 0, "-982.35"),
        ("../files-2/vanguard", "DM=6.90", 0, "-982.35"),
        ("../files-2/flex-funds-first", "DM=6.90", 0, "-982.35 845.10"),
    ],
)
def test_the_shared_cases(run, shared, name, words, code, expected):
    folder = shared / "cases/files"
    where = (
        ("--at", "2021-11-19")
        if words.startswith("DM")
        else ("--at", "2024-03-12", "--book", folder / "book")
    )
    result = run("contract", "--positions", folder / f"{name}.csv", *words.split(), *where)
    assert result.code == code
    assert list(filter(None, column(result, "position_intrinsic_value"))) == expected.split()


def test_of_thinkorswims_statement_the_options_are_read(positions):
    result = positions(
        "Equities\nSymbol,Description,Qty\nYEW,Yew,+200\n\n"
        "Options\nSymbol,Option Code,Exp,Strike,Type,Qty\n"
        "YEW,YEW1220318C20,18 MAR 22,20,CALL,-3\nYEW,YEW1220318P27.5,18 MAR 22,27.5,PUT,+2\n"
        ",OVERALL TOTALS,,,,\n\nProfits and Losses\nSymbol,Description,P/L Open\nYEW,Yew,$5.00\n",
        "YEW=50",
    )
    assert (result.code, outcomes(result)) == (0, ["-900.00", "900.00", "total"])
