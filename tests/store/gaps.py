"""The invented book and trades behind format-2-gaps.json. Each series holds the stock of its name."""

from tests.pricing.helpers import confirm, terms

TUE, WED, THU, FRI = "2023-03-07", "2023-03-08", "2023-03-09", "2023-03-10"
TRADES = {
    "SPLIT": {TUE: [8], WED: [80] * 20, THU: [79]},
    "SLID": {TUE: [8], WED: [8, 7.4, 6.9, 6.4, 5.9, 5.5]},
    "STRAY": {TUE: [8], THU: [800]},
    "BACK": {TUE: [8], WED: [80] * 3, THU: [8] * 3},
    "SURE": {TUE: [8], WED: [80] * 3},
    "AGAIN": {TUE: [8], WED: [80] * 3, THU: [8] * 3},
    "PENNY": {TUE: [0.03], WED: [0.02] * 3},
    "HALT": {THU: [8, None]},
}
FORMULAS = {name: f"{name} + {40 if name == 'PENNY' else 1}" for name in TRADES}
MEMO = "".join(terms(f"{name}1", "2023-02-06", formula) for name, formula in FORMULAS.items())
MEMO += f"{confirm(THU, 'SURE1')}\n{confirm(THU, 'AGAIN1')}"
