"""Memos about invented companies, in the layout that OCC uses."""

_END = "\nDisclaimer\nThis Information Memo provides an unofficial summary. It is invented for a test.\n"

SPLIT = (
    """#70100
Date: March 4, 2024
Subject: Oakum Corporation - Reverse Split
Option Symbol: OAK
New Symbol: OAK1
Date: 03/11/2024

Oakum Corporation (OAK) will carry out a 1-for-8 reverse stock split.

Contract Adjustment
Effective Date: March 11, 2024
Option Symbol: OAK changes to OAK1
Contract Multiplier: 1
Strike Divisor: 1
New Multiplier: 100
New Deliverable Per Contract:
1) 12 Oakum Corporation (OAK) Common Shares
2) Cash in lieu of 0.5 fractional OAK shares

Pricing
OAK1 = 0.125 (OAK)
"""
    + _END
)

REISSUE = (
    SPLIT.replace("#70100", "#70105")
    .replace("March 4", "March 6")
    .replace("Reverse Split", "Reverse Split ***UPDATE***")
    .replace("03/11", "03/13")
    .replace("March 11", "March 13")
)

SETTLEMENT = (
    """#70150
Date: March 18, 2024
Subject: Oakum Corporation - Cash In Lieu Settlement
Adjusted Option Symbol: OAK1

Oakum options were adjusted on March 11, 2024 (See OCC Information Memo #70100). The new deliverable became
1) 12 Oakum Corporation (OAK) Common Shares and 2) Cash in lieu of 0.5 fractional OAK shares.

A price of $16.40 per whole OAK share sets the cash in lieu amount:
0.5 x $16.40 = $8.20 per OAK1 Contract

New Deliverable Per Contract:
1) 12 Oakum Corporation (OAK) Common Shares
2) $8.20 Cash
Multiplier: 100

Pricing
OAK1 = 0.12 (OAK) + 0.082
"""
    + _END
)

ANTICIPATED = (
    """#70200
Date: April 2, 2024
Subject: Yewtree Inc. - Anticipated Cash Settlement
Option Symbol: YEW
Date: ???

Holders of Yewtree Inc. (YEW) have yet to vote on its sale.

Contract Adjustment
New Deliverable Per Contract: $2,150.00 Cash ($21.50 x 100)
"""
    + _END
)

NOTICE = (
    """#70300
Date: May 6, 2024
Subject: Yewtree Inc. - Trading Halt
Option Symbol: YEW

Dealing in Yewtree has stopped for the day. OCC makes no adjustment.
"""
    + _END
)


def book_file(name, *entries, head=""):
    return f'format = 1\nmemo = "{name}"\n{head}\n' + "".join(entries)
