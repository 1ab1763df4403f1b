"""Invented lists, in each format."""

import json


def occ_row(root, count, number, delivered, units, method="CNS", fixed="0.000000", group="EU"):
    head = f"0706  {root:7} OSTK  USD   {group}    {count:02}     {number:02}"
    return f"{head}    {delivered:10} {units:>12}  {method}  100  {fixed}  20240610  20240611"


def occ_report(*rows, total=None, rows_a_page=2):
    lines = []
    for start in range(0, len(rows), rows_a_page):
        lines += [
            f"1THE OPTIONS CLEARING CORPORATION   TIME 21:05:00   DATE 06/11/24   PAGE {start + 1}",
            " NON-STANDARD SETTLEMENTS MRD REPORT   ACTIVITY DATE 06/10/24",
            " REC  PROD  PKND",
            " ID   ID    ID",
            *rows[start : start + rows_a_page],
        ]
    return "\r\n".join([*lines, f"-   REPORT DETAIL TOTAL   {len(rows) if total is None else total}", ""])


def alpaca_contract(root, *parts, multiplier="100"):
    """A part is (symbol, amount), or (symbol, amount, delayed)."""
    deliverables = [
        {
            "type": "cash" if symbol == "USD" else "equity",
            "symbol": symbol,
            "amount": amount,
            "delayed_settlement": bool(delayed),
        }
        for symbol, amount, *delayed in parts
    ]
    return {"root_symbol": root, "multiplier": multiplier, "size": "5", "deliverables": deliverables}


def alpaca_page(*contracts, token=None):
    return json.dumps({"option_contracts": contracts, "next_page_token": token})


def massive_contract(root, symbol, shares, **others):
    more = [
        {"type": "currency" if name == "USD" else "equity", "underlying": name, "amount": amount}
        for name, amount in others.items()
    ]
    contract = {
        "ticker": f"O:{root}250117C00005000",
        "underlying_ticker": symbol,
        "shares_per_contract": shares,
    }
    return contract | ({"additional_underlyings": more} if more else {})


def massive_page(*contracts):
    return json.dumps({"status": "OK", "results": contracts})


def table(*rows):
    return "\n".join(["root,symbol,amount,multiplier", *rows, ""])
