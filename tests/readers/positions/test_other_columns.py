"""A column that could change a row's meaning is understood, or named. The positions are invented."""

import pytest

from tests.contracts.conftest import outcomes

CALL = "YEW1220318C00020000"


@pytest.mark.parametrize(
    ("heading", "cell", "rest", "field", "mapped", "ignored"),
    [
        ("Action", "SELL_TO_OPEN", f"symbol,qty\n{CALL},2", "side", "-600.00", "600.00"),
        ("Richtung", "S", f"symbol,qty\n{CALL},2", "side", "-600.00", "600.00"),
        ("Position", "Short", f"symbol,qty\n{CALL},2", "side", "-600.00", "600.00"),
        ("is_short", "TRUE", f"symbol,qty\n{CALL},2", "side", "error", "600.00"),
        ("Type", "Stillhalter", f"symbol,qty\n{CALL},2", "side", "error", "600.00"),
        ("Dr/Cr", "CR", f"symbol,qty\n{CALL},2", "side", "error", "600.00"),
        ("Type", "Covered Call", f"symbol,qty\n{CALL},2", "side", "error", "600.00"),
        ("Sign", "-", f"symbol,qty\n{CALL},2", "side", "-600.00", "600.00"),
        ("Sign", "-1", f"symbol,qty\n{CALL},2", "side", "-600.00", "600.00"),
        ("is_long", "False", f"symbol,qty\n{CALL},2", "side", "error", "600.00"),
        ("H/W", "W", f"symbol,qty\n{CALL},2", "side", "error", "600.00"),
        ("Market Value", "($640.00)", f"symbol,qty\n{CALL},2", "side", "error", "600.00"),
        ("Mkt Val (Market Value)", "-$640.00", f"symbol,qty\n{CALL},2", "side", "error", "600.00"),
        ("Value ($)", "640.00-", f"symbol,qty\n{CALL},2", "side", "error", "600.00"),
        ("NETLIQ", "USD -640", f"symbol,qty\n{CALL},2", "side", "error", "600.00"),
        ("NonStandard", "true", "symbol,qty\nYEW220318C00020000,1", "root", "error", "3000.00"),
        ("Note", "sold", f"symbol,qty\n{CALL},2", "side", "-600.00", "600.00"),
        ("Sens", "Vente", f"symbol,qty\n{CALL},2", "side", "-600.00", "600.00"),
        ("Direction", "long", f"symbol,side,qty\n{CALL},sell,2", "side", "600.00", "-600.00"),
        ("End of Day Position", "3", f"symbol\n{CALL}", "quantity", "900.00", "300.00"),
        ("OCC", "YEW220318C00020000", "symbol,right,strike\nYEW1,C,20", "symbol", "3000.00", "300.00"),
        ("Anzahl", "-4", f"symbol\n{CALL}", "quantity", "-1200.00", "300.00"),
        ("Qty (000s)", "0.5", f"symbol\n{CALL}", "quantity", "error", "300.00"),
        ("Open lots", "4", f"symbol\n{CALL}", "quantity", "1200.00", "300.00"),
        ("Contracts", "2", f"symbol,quantity\n{CALL},200", "quantity", "600.00", "60000.00"),
        ("Held Qty", "5", f"symbol,position\n{CALL},1", "quantity", "1500.00", "300.00"),
        ("Listed as", CALL, "symbol,right,strike,qty\nYEW,C,20,1", "symbol", "300.00", "3000.00"),
        ("Description", "YEW1 18MAR22 20 C", "symbol,qty\nYEW,1", "symbol", "300.00", "error"),
        ("Class", "YEW1", "symbol,right,strike,qty\nYEW,C,20,1", "root", "300.00", "3000.00"),
        ("Art", "Put", "symbol,qty\nYEW,1", "right", "error", "shares"),
        ("Product", "Warrant", "symbol,right,strike,qty\nYEW,C,20,1", "type", "other", "3000.00"),
        ("Shares per contract", "10", f"symbol,qty\n{CALL},1", "multiplier", "error", "300.00"),
    ],
)
def test_a_doubtful_column_is_named_with_the_flags_that_settle_it(
    positions, heading, cell, rest, field, mapped, ignored
):
    names, cells = rest.splitlines()
    content = f"{names},{heading}\n{cells},{cell}\n"
    refused = positions(content, "YEW=50")
    assert (refused.code, refused.out) == (1, "")
    assert f"positions.csv:2: the column {heading!r}" in refused.err
    for choice, expected in (field, mapped), ("ignore", ignored):
        assert f"{heading}={choice}" in refused.err
        assert outcomes(positions(content, "YEW=50", "--column", f"{heading}={choice}")) == [expected]


@pytest.mark.parametrize(
    ("content", "expected"),
    [
        (f"symbol,qty,Type\n{CALL},2,Short Call", "-600.00"),
        (f"symbol,qty,Type\n{CALL},2,Long Put", "error"),
        ("symbol,strike,Type,qty\nYEW1,27.5,P,2", "900.00"),
        (f"symbol,longQuantity,shortQuantity\n{CALL},0.0,2.0", "-600.00"),
        ("symbol,right,strike,tradingClass,qty\nYEW,C,20,YEW1,2", "600.00"),
        (f"symbol,root,qty\n{CALL},YEW,2", "600.00"),
        ("symbol,root,qty\nYEW220318C00020000,ZZZ,2", "error"),
        (f"symbol,qty,multiplier\n{CALL},2,10", "error"),
        (f"symbol,qty,currency\n{CALL},2,CAD", "error"),
        (f"symbol,qty,Asset class\n{CALL},2,Equity", "600.00"),
        (f"symbol,qty,Term,Short name\n{CALL},2,Short,Yew", "600.00"),
        (f"symbol,qty,Strategy\n{CALL},-2,Short", "-600.00"),
        (f"symbol,qty,Note\n{CALL},2,sell on Friday\n{CALL},2,keep", "600.00 600.00"),
        (f"symbol,qty,Type,Underlying\n{CALL},2,American,YEW", "600.00"),
        (f"Account,symbol,Price,Trade ID\n4471,{CALL},3,12", "300.00"),
        (f"osi,symbol,qty\n,YEW,200\n{CALL},YEW,2", "shares 600.00"),
        ("symbol,right,strike,qty\nYEW1,call,twenty,two\nYEW1,call,20,2", "error 600.00"),
        (f",symbol\n0,{CALL}\n1,{CALL}", "300.00 300.00"),
        (f"symbol,Long,Short\n{CALL},,2\n{CALL},1,\n{CALL},,", "-600.00 300.00 error"),
        (f"symbol,qty\n{CALL},2 S\n{CALL},Long 2\n{CALL},2+\n{CALL},2 sh", "-600.00 600.00 600.00 error"),
        (f"symbol,qty,Bid (Sell),rating,trader,type,notes\n{CALL},2,3.3,Sell,S,hedge,sell", "600.00"),
        (f"symbol,qty,account,size\n{CALL},2,Short Vol,S", "600.00"),
        (f"symbol,qty,book\n{CALL},-2,L\n{CALL},2,S", "-600.00 600.00"),
        (f"symbol,qty,side\n{CALL},2,+\n{CALL},2,-", "600.00 -600.00"),
        (f"symbol,qty,side\n{CALL},2,long\n{CALL},2,-", "600.00 600.00"),
        (f"symbol,qty,is_short,is_long,Sign,Market Value,Change\n{CALL},2,false,true,+,640,-", "600.00"),
        ("symbol,right,strike,qty\nYEW1,C,00020000,2", "error"),
        ("symbol,qty\nUSD Curncy,500\nESH2 Index,1\nSPX US 03/18/22 C4000 Index,1", "cash other standard"),
        (f"symbol,qty,expirationType,SETTLEMENTTYPE\n{CALL},2,S,S", "600.00"),
        (f"symbol,qty,Type\n{CALL},2,2", "600.00"),
        (f"symbol,qty,asset_type\n{CALL},2,Spread", "600.00"),
        (f"symbol,qty,multiplier,shares_per_contract\n{CALL},2,100,40", "600.00"),
        (f"symbol,qty,Value Change,Time Value\n{CALL},2,-5,-0.10", "600.00"),
        ("symbol,strike,qty\nYEW1220318C7500,7.5,1", "1550.00"),
        (f"symbol,sequence\n{CALL},7", "300.00"),
        (f"symbol,qty,multiplier\n{CALL},2,40", "600.00"),
        ("symbol,description,qty\n,A fund,12.34\n,A call,12", "shares error"),
        ("symbol,qty\nYEW1--220318C00020000,1\nCALL YEW1 3/18/22 20,1", "300.00 300.00"),
        ("symbol,qty\nYEW1 100 (Weeklys) 18 MAR 22 27.5 PUT,1", "450.00"),
        (f"Instrument,Options\n\nsymbol,qty\n{CALL},2", "600.00"),
    ],
)
def test_other_columns_are_understood_or_harmless(positions, content, expected):
    result = positions(content, "YEW=50")
    assert outcomes(result) == expected.split(), result.err


def test_a_file_in_another_language_is_read_with_its_columns_named(positions):
    content = f"Titel;Stück\n{CALL};-2\n"
    assert "--column NAME=symbol" in positions(content, "YEW=50").err
    named = positions(content, "YEW=50", "--column", "titel=symbol", "--column", "Stück=quantity")
    assert outcomes(named) == ["-600.00"]


@pytest.mark.parametrize(
    ("pair", "code", "cause"),
    [("qty=size", 2, "among symbol"), ("qty", 2, "NAME=FIELD"), ("lots=quantity", 1, "no column 'lots'")],
)
def test_a_mapping_that_cannot_apply_is_refused(positions, pair, code, cause):
    result = positions(f"symbol,qty\n{CALL},2\n", "--column", pair)
    assert (result.code, result.out) == (code, "")
    assert cause in result.err


@pytest.mark.parametrize(
    "content", ["Short options\nsymbol,qty\n{},{}\n", "symbol,qty\nCalls sold,\n{},{}\n"]
)
def test_a_title_may_be_all_that_says_short(positions, content):
    refused = positions(content.format(CALL, 2), "YEW=50")
    assert (refused.code, refused.out, "may be short" in refused.err) == (1, "", True)
    assert outcomes(positions(content.format(CALL, -2), "YEW=50"))[-1] == "-600.00"


def test_marks_under_long_and_short_do_not_pass_for_the_quantity(positions):
    refused = positions(f"symbol,long,short,lots\n{CALL},0,1,3\n", "YEW=50")
    assert (refused.out, "the column 'lots' has '3'" in refused.err) == ("", True)
