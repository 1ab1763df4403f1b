"""What each root delivers after a memo, checked against all else that the memo says. Raises ValueError."""

import re
from dataclasses import dataclass
from datetime import date
from decimal import Decimal

from msgspec.structs import replace

from adjprice.book.memo import Terms
from adjprice.book.money import plain
from adjprice.readers.memos.occ import fields, prose
from adjprice.readers.memos.occ.figures import Figures, sentences
from adjprice.readers.memos.occ.formulas import Printed, check_example, disagreement, read_equations
from adjprice.readers.memos.occ.header import Preamble
from adjprice.readers.memos.occ.items import ItemList
from adjprice.readers.memos.occ.listings import assign, check_determined
from adjprice.readers.memos.occ.patterns import (
    NUMBER,
    ROOTS,
    find_all,
    search,
    split_roots,
    symbol_key,
    to_decimal,
)
from adjprice.readers.memos.occ.roots import RootChange, is_future
from adjprice.readers.memos.occ.sizes import check_days, check_multipliers, read_statements, set_sizes
from adjprice.readers.memos.reading import Check, Findings
from adjprice.readers.memos.wording import verbose

_STANDARD_MULTIPLIER = Decimal(100)
_FOR_NOW = verbose(r"""
    \b(?:until|while|pending|so long as|as long as) (?![^.,]{0,20}cash in lieu)[^.,]{0,60}?     # Until the
    (?:amount|consideration|dividend|ratio|proceeds)s?\b[^.,:]{0,40}                # net amount is known
""")


@dataclass
class Adjustment:
    text: str
    header: Preamble
    moves: list[RootChange]
    listings: list[ItemList]
    findings: Findings
    # A recap of the earlier terms, plus the cash paid since, comes to the deliverable.
    recapped: bool
    # The terms are those of the listings that this day heads.
    day: date | None

    def __post_init__(self) -> None:
        text = self.text
        listings = self.listings
        self._of_the_day = [each for each in listings if each.day == self.day]
        roots = {root for move in self.moves for root in (move.old, move.new)}
        symbols = {held.symbol for listing in listings for held in listing.holdings}
        self._formulas, self._examples = read_equations(text, roots, symbols)
        if strangers := [each.roots[0] for each in self._formulas if not roots & set(each.roots)]:
            detail = f"the formula is for {strangers[0]}, but the memo adjusts {', '.join(sorted(roots))}"
            self.findings.check("roots", False, detail)
        statements = read_statements(text, listings)
        check_days(statements, {each.day for each in listings})
        for listing in listings:
            set_sizes(text, listing, statements)
        spans = [(each.start, each.end) for each in listings]
        self._prose = sentences(text, spans)
        self._figures = Figures(text, spans + [(each.position, each.end) for each in statements if each.end])
        self._cusips, self._cusip_checks = fields.read_cusips(text, listings)
        # A formula that fits only another day's deliverable is that day's.
        self._formulas = [
            each
            for each in self._formulas
            if any(self._agree(each, ours) for ours in self._of_the_day)
            or not any(self._agree(each, other) for other in listings)
        ]
        self._assigned = assign(self.moves, self._of_the_day, self._fits)

    def _agree(self, printed: Printed, listing: ItemList) -> bool:
        return not disagreement(printed, listing.deliverable, listing.multiplier or _STANDARD_MULTIPLIER)

    def _is_standard(self, move: RootChange) -> bool:
        return prose.is_standard(move.old, self.text, self.header.issued)

    def terms(self) -> dict[RootChange, Terms]:
        """Each root's terms, with no date yet."""
        checks = self.findings.checks
        shared = {}
        for listing in self._of_the_day:
            if moves := [move for move in self.moves if self._assigned[move] is listing]:
                shared[listing] = self._terms_under(listing, moves)
        for example in self._examples:
            formulas = [each.formula for each in self._formulas if set(each.roots) & set(example.roots)]
            checks.append(check_example(example, formulas[0] if formulas else None))
        if not self._examples:
            checks.append(Check("worked example", None, "the memo prints none"))
        checks += [*check_multipliers(self.text), *self._cusip_checks]
        return {move: self._with_formula(move, shared[self._assigned[move]]) for move in self.moves}

    def _own_formulas(self, move: RootChange) -> list[Printed]:
        names = {move.new} | ({move.old} - {each.new for each in self.moves})
        return [each for each in self._formulas if names & set(each.roots)]

    def _fits(self, move: RootChange, listing: ItemList) -> bool:
        return any(self._agree(printed, listing) for printed in self._own_formulas(move)[:1])

    def _alike(self, listing: ItemList) -> list[RootChange]:
        """One formula serves all the roots that deliver the same, such as FLEX and futures roots."""
        return [move for move in self.moves if self._assigned[move].deliverable == listing.deliverable]

    def _terms_under(self, listing: ItemList, moves: list[RootChange]) -> Terms:
        text = self.text
        findings = self.findings
        if listing.hedge:
            if not any(map(self._own_formulas, moves)):
                check_determined(listing.hedge)
            until = search(r"until the [^.]{0,60}?(?:consideration|prorat\w{0,5}|election\w{0,1})", text)
            listing.open_amount = listing.open_amount or (until[0] if until else None)
        listing.open_amount = listing.open_amount or self._awaited(moves)
        multiplier = listing.multiplier or self._unstated_multiplier(listing, moves)
        end = min((each.start for each in self._of_the_day if each.start > listing.start), default=len(text))
        holdings = fields.with_identifiers(listing, text[listing.end : end], self._cusips)
        findings.checks += listing.checks
        borne = self._check_prose(listing, moves, multiplier) | listing.worked
        parts = {held.symbol for held in holdings} | ({"cash"} if listing.cash_items else set())
        alike = self._alike(listing)
        unchecked = not (parts <= borne or self.recapped or any(self._fits(m, listing) for m in alike))
        if unchecked and all(is_future(move.old) for move in alike) and len(alike) < len(self.moves):
            raise ValueError(f"nothing bears out that {moves[0].new} delivers {listing.deliverable}")
        if listing.strike_reduction:
            if listing.cash_items and any(map(self._is_standard, moves)):
                raise ValueError(
                    "the memo both lowers the strikes and adds cash, so a payment may count twice"
                )
            findings.checks.append(prose.check_reduction(text, self._figures, listing.strike_reduction))
            unchecked = unchecked or not findings.checks[-1].passed
        if listing.open_amount:
            words = listing.open_amount.strip().replace(" ,", ",")
            findings.notes.append(f"The terms are provisional: the memo says {words!r}.")
        findings.notes += [
            f"{held.symbol} stands for a security with no ticker yet: name it or mark it to get a price."
            for held in holdings
            if held.placeholder
        ]
        return Terms(
            moves[0].new,
            event=self.header.event,
            multiplier=multiplier,
            strike_divisor=listing.strike_divisor,
            strike_reduction=listing.strike_reduction,
            contract_multiplier=listing.contract_multiplier,
            provisional=bool(listing.open_amount),
            delayed_settlement=fields.delayed_parts(listing, self._prose, {move.new for move in moves}),
            deliverable=replace(listing.deliverable, holdings=holdings),
            unchecked=unchecked,
        )

    def _awaited(self, moves: list[RootChange]) -> str | None:
        """A formula may be given only until an amount is known, though the deliverable shows no doubt."""
        for sentence in self._prose:
            until = search(_FOR_NOW, sentence)
            if until and search(r"\bprice|formula", sentence[until.end() : until.end() + 150]):
                named = {root for each in find_all(ROOTS, sentence) for root in split_roots(each[0])}
                if any(move.new in named for move in moves):
                    return until[0]
        return None

    def _check_prose(self, listing: ItemList, moves: list[RootChange], multiplier: Decimal) -> set[str]:
        """Gives the parts of the deliverable that the prose bears out."""
        checks = self.findings.checks
        standard = [move for move in moves if self._is_standard(move)]
        if not standard:
            return set()
        if self.header.event != "settlement":
            checks += prose.check_divisor(listing, multiplier)
        if self.header.event == "renaming" or (listing.strike_reduction and len(listing.holdings) == 1):
            checks.append(prose.check_same_shares(listing))
            return {held.symbol for held in listing.holdings}
        stocks = {symbol_key(re.sub(r"^\d|1[A-Z]$", "", root)) for m in standard for root in (m.old, m.new)}
        paid = listing.cash_items or len(listing.holdings) > 1 or listing.day or listing.strike_divisor != 1
        if self.header.kind == "special dividend" and not paid and prose.check_same_shares(listing).passed:
            raise ValueError("the memo is about a payment, but neither adds cash nor lowers the strikes")
        per_share = prose.PerShare(self.text, self._figures, listing, stocks)
        found = per_share.checks or [Check("per-share terms", None, "the text gives no figures")]
        if any(check.passed is False for check in found) and any(self._fits(m, listing) for m in moves):
            # Prose also tells of earlier events and of rounding, so it cannot outvote a formula that agrees.
            self.findings.notes.append(
                "The deliverable and formula agree and are used, but the prose has other per-share terms."
            )
            found = [Check(check.name, check.passed or None, check.detail) for check in found]
        checks += found
        return per_share.borne

    def _unstated_multiplier(self, listing: ItemList, moves: list[RootChange]) -> Decimal:
        """The prose's, or 100 where the formula, the cash or a whole memo bears that out."""
        said = rf"(?<!contract )\bmultiplier (?:is|of|became|(?:will )?remains?) ({NUMBER})(?=.)"
        if len(told := {to_decimal(each[1]) for each in find_all(said, self.text)}) == 1:
            return told.pop()
        items = self.text[listing.start : listing.end]
        factors = {
            each[1] or each[2] for each in find_all(rf"\${NUMBER} x (\d{{1,4}})\)|\((\d{{1,4}}) x \$", items)
        }
        standard = all(self._is_standard(move) or is_future(move.old) for move in moves)
        if any(map(self._own_formulas, moves)) or (standard and (factors == {"100"} or self.header.complete)):
            return _STANDARD_MULTIPLIER
        unchanged = search(r"multiplier ?: ?(?:no change|unchanged)", self.text)
        if self.header.complete and not (told or unchanged or prose.tells_of_more_shares(self._figures)):
            self.findings.notes.append("The memo states no multiplier, so the standard 100 is used.")
            return _STANDARD_MULTIPLIER
        raise ValueError(f"the memo gives no multiplier for {moves[0].new}, and no formula that implies one")

    def _with_formula(self, move: RootChange, terms: Terms) -> Terms:
        deliverable = terms.deliverable
        multiplier = terms.multiplier
        assert deliverable
        name = f"{move.new} formula"
        own = self._own_formulas(move)
        alike = self._alike(self._assigned[move])
        shared = (each for other in alike for each in self._own_formulas(other))
        printed = own or [each for each in shared if not disagreement(each, deliverable, multiplier)]
        for each in own:
            fault = disagreement(each, deliverable, multiplier)
            agreement = f"{each.formula} is {deliverable}, over {plain(multiplier)}"
            self.findings.check(name, not fault, fault or agreement)
        if not printed:
            self.findings.check(name, None, "none is printed; it is the deliverable over the multiplier")
        usable = printed and not self.findings.failed
        return replace(terms, series=move.new, formula=str(printed[0].formula) if usable else None)
