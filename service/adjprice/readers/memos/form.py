"""A European notice as far as it is read: its terms, or else a book file for the operator to fill in."""

from dataclasses import dataclass
from datetime import date
from decimal import Decimal

from adjprice.errors import Refusal
from adjprice.readers.memos.european import session_before
from adjprice.readers.memos.reading import Contradiction, Findings

# No key of a book file takes this value, so a form cannot be booked until it is filled in.
BLANK = "FILL IN"


@dataclass
class Form(Findings):
    """What is known of a notice so far. Readers fill it in as they go."""

    venue: str
    zone: str | None = None
    lot_rule: str | None = None
    memo: str | None = None
    series: str | None = None
    former: str | None = None
    effective: date | None = None
    share: str | None = None
    currency: str | None = None
    lot: Decimal | None = None
    ratio: Decimal | None = None
    # New shares for one held, in a share offer.
    offered: Decimal | None = None
    # What a spin-off makes of the underlying, in words. It has no ratio.
    basket: str | None = None

    def doubt(self, doubts: list[str]) -> None:
        """`doubts` are the terms that only one place in the notice gives."""
        if doubts:
            self.notes.append(
                f"Nothing else in the notice bears out {'; or '.join(doubts)}. "
                "Compare the terms with the notice, then run: adjprice memo confirm SERIES"
            )

    def refusal(self, name: str, cause: object) -> Refusal:
        failed = "; ".join(check.detail for check in self.failed)
        why = (failed or str(cause)).removesuffix(".")
        message = (
            f"{name}: this {self.venue} notice is refused: {why}{'' if why.endswith('?') else '.'} "
            "Its terms can be written in TOML: "
            f"save the lines below as a .toml file, replace each {BLANK}, and add that file.\n\n{self}"
        )
        return Contradiction(message, self.checks) if failed else Refusal(message)

    def __str__(self) -> str:
        day = self.effective
        lines = [
            "format = 1",
            _line("memo", self.memo, "a name for this notice, such as its number"),
            _line("zone", self.zone, "the market's, such as Europe/Paris"),
            "",
            "[[terms]]",
            _line("series", self.series, "the option's code"),
            *([_line("former", self.former, "its code until then")] if self.former else []),
            _line("effective", day, "the ex date, as 2031-03-05"),
            _line("formula", self.share, self.basket or "the symbol of the share delivered from then on"),
            _line("currency", self.currency, "of the share's price"),
            _line("multiplier", self.lot, "the lot" if self.basket else "the lot before the adjustment"),
        ]
        if self.basket:
            return "\n".join([*lines, ""])
        cum_date = session_before(day, self.zone) if day and self.zone else None
        lines += ["", "[terms.ratio]", _line("cum_date", cum_date, "the last session before the ex date")]
        lines += [f'lot_rule = "{self.lot_rule}"'] if self.lot_rule else []
        if self.offered and not self.ratio:
            return "\n".join([*lines, f'split = {{ new = "{self.offered}", held = "1" }}', ""])
        instead = [
            '# split = { new = "3", held = "1" }',
            '# rights = { new = "1", held = "4", price = "5.00" }',
            '# special_dividend = "1.50"',
        ]
        remark = "the exchange's ratio" if self.ratio else "the exchange's ratio; or, in its place, one of:"
        return "\n".join(
            [*lines, _line("published", self.ratio, remark), *([] if self.ratio else instead), ""]
        )


def _line(key: str, value: object, remark: str) -> str:
    written = value.isoformat() if isinstance(value, date) else f'"{BLANK if value is None else value}"'
    return f"{f'{key} = {written}':32}  # {remark}"
