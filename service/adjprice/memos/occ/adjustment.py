"""What each root delivers after a memo, checked against all else that the memo says. Raises ValueError."""

from dataclasses import dataclass, field
from decimal import Decimal

from msgspec.structs import replace

from adjprice.book.memo import Terms
from adjprice.memos.occ import fields, prose
from adjprice.memos.occ.formulas import Printed, check_example, check_formula, read_equations
from adjprice.memos.occ.header import Header
from adjprice.memos.occ.items import Listing
from adjprice.memos.occ.listings import assign, check_determined
from adjprice.memos.occ.patterns import NUMBER, ROOTS, find_all, search, split_roots, to_decimal
from adjprice.memos.occ.roots import Move, is_future
from adjprice.memos.reading import Check
from adjprice.memos.verbose import verbose

_STANDARD_MULTIPLIER = Decimal(100)
_FOR_NOW = verbose(rf"""
    (?P<until>until the (?!cash in lieu)[^.,]{{0,60}}?              # Until the final
        (?:amount|consideration|dividend|ratio|proceeds)s?[ ]       # dividend amount
        (?:is|are|has been) (?:determined|known))                   # is determined
    , the underlying prices? for (?:the )?(?P<roots>{ROOTS})        # , the underlying price for ABC1
""")


@dataclass
class Findings:
    checks: list[Check] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)


class Adjustment:
    def __init__(
        self, text: str, header: Header, moves: list[Move], listings: list[Listing], findings: Findings
    ) -> None:
        self._text, self._header, self._moves, self._listings = text, header, moves, listings
        self._findings = findings
        roots = {root for move in moves for root in (move.old, move.new)}
        symbols = {held.symbol for listing in listings for held in listing.holdings}
        self._formulas, self._examples = read_equations(text, roots, symbols)
        if strangers := [each.roots[0] for each in self._formulas if not roots & set(each.roots)]:
            detail = f"the formula is for {strangers[0]}, but the memo adjusts {', '.join(sorted(roots))}"
            findings.checks.append(Check("roots", False, detail))
        statements = fields.read_statements(text, listings)
        self._sizes = {each.start: fields.sizes_for(text, each, statements) for each in listings}
        self._cusips, self._cusip_checks = fields.read_cusips(text, listings)
        self._assigned = assign(moves, listings, self._fits)

    def terms(self) -> list[tuple[Move, Terms]]:
        """Each root's terms, with no date yet."""
        checks = self._findings.checks
        shared = {}
        for listing in self._listings:
            if moves := [move for move in self._moves if self._assigned[move.old] is listing]:
                shared[listing.start] = self._terms_under(listing, moves)
        for example in self._examples:
            formulas = [each.formula for each in self._formulas if set(each.roots) & set(example.roots)]
            checks.append(check_example(example, formulas[0] if formulas else None))
        if not self._examples:
            checks.append(Check("worked example", None, "the memo prints none"))
        checks += fields.check_multipliers(self._text) + self._cusip_checks
        return [
            (move, self._with_formula(move, shared[self._assigned[move.old].start])) for move in self._moves
        ]

    def _own_formulas(self, move: Move) -> list[Printed]:
        names = {move.new} | ({move.old} - {each.new for each in self._moves})
        return [each for each in self._formulas if names & set(each.roots)]

    def _fits(self, move: Move, listing: Listing) -> bool:
        multiplier = self._sizes[listing.start].multiplier or _STANDARD_MULTIPLIER
        own = self._own_formulas(move)
        return bool(own and check_formula(move.new, own[0], listing.deliverable, multiplier).passed)

    def _terms_under(self, listing: Listing, moves: list[Move]) -> Terms:
        text, sizes, findings = self._text, self._sizes[listing.start], self._findings
        if listing.hedge:
            if not any(map(self._own_formulas, moves)):
                check_determined(listing.hedge)
            until = search(r"until the [^.]{0,60}?(?:consideration|prorat\w{0,5}|election\w{0,1})", text)
            listing.open_amount = listing.open_amount or (until[0] if until else None)
        listing.open_amount = listing.open_amount or self._awaited(moves)
        multiplier = sizes.multiplier or self._unstated_multiplier(listing, moves)
        end = min((each.start for each in self._listings if each.start > listing.start), default=len(text))
        holdings, allocation = fields.with_identifiers(listing, text[listing.end : end], self._cusips)
        findings.checks += listing.checks + allocation
        if any(prose.is_standard(move.old, text) for move in moves) and self._header.event != "settlement":
            per_share = self._per_share_checks(listing, moves)
            findings.checks += per_share + prose.check_strikes(text, sizes, multiplier)
            only_dividend = sizes.strike_reduction and len(holdings) == 1
            if not per_share and (self._header.event == "renaming" or only_dividend):
                findings.checks.append(prose.check_same_shares(listing))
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
            event=self._header.event,
            multiplier=multiplier,
            strike_divisor=sizes.strike_divisor,
            strike_reduction=sizes.strike_reduction,
            contract_multiplier=sizes.contract_multiplier,
            provisional=bool(listing.open_amount),
            delayed_settlement=fields.delayed_parts(text, listing, {move.new for move in moves}),
            deliverable=replace(listing.deliverable, holdings=holdings),
        )

    def _awaited(self, moves: list[Move]) -> str | None:
        """A formula may be given only until an amount is known, though the deliverable shows no doubt."""
        for found in find_all(_FOR_NOW, self._text):
            if {move.new for move in moves} & set(split_roots(found["roots"])):
                return found["until"]
        return None

    def _per_share_checks(self, listing: Listing, moves: list[Move]) -> list[Check]:
        """Prose also tells of earlier events and of rounding, so it cannot outvote a formula that agrees."""
        if self._header.event == "renaming":
            return []
        checks = prose.check_per_share(self._text, listing, self._sizes[listing.start])
        if any(check.passed is False for check in checks) and any(
            self._fits(move, listing) for move in moves
        ):
            self._findings.notes.append(
                "The deliverable and formula agree and are used, but the prose has other per-share terms."
            )
            return [Check(check.name, check.passed or None, check.detail) for check in checks]
        return checks

    def _unstated_multiplier(self, listing: Listing, moves: list[Move]) -> Decimal:
        """The prose's, or 100 where the formula, the cash or a whole memo bears that out."""
        said = rf"(?<!contract )\bmultiplier (?:is|of|became|(?:will )?remains?) ({NUMBER})(?=.)"
        if len(told := {to_decimal(each[1]) for each in find_all(said, self._text)}) == 1:
            return told.pop()
        items = self._text[listing.start : listing.end]
        factors = {
            each[1] or each[2] for each in find_all(rf"\${NUMBER} x (\d{{1,4}})\)|\((\d{{1,4}}) x \$", items)
        }
        standard = all(prose.is_standard(move.old, self._text) or is_future(move.old) for move in moves)
        if any(map(self._own_formulas, moves)) or (
            standard and (factors == {"100"} or self._header.complete)
        ):
            return _STANDARD_MULTIPLIER
        unchanged = search(r"multiplier ?: ?(?:no change|unchanged)", self._text)
        if self._header.complete and not (told or unchanged or prose.tells_of_more_shares(self._text)):
            self._findings.notes.append("The memo states no multiplier, so the standard 100 is used.")
            return _STANDARD_MULTIPLIER
        raise ValueError(f"the memo gives no multiplier for {moves[0].new}, and no formula that implies one")

    def _with_formula(self, move: Move, terms: Terms) -> Terms:
        assert terms.deliverable
        listing, own = self._assigned[move.old], self._own_formulas(move)
        checks = [check_formula(move.new, each, terms.deliverable, terms.multiplier) for each in own]
        # One formula serves the FLEX and futures roots that deliver the same.
        printed = own or [
            each
            for other in self._moves
            if self._assigned[other.old].deliverable == listing.deliverable
            for each in self._own_formulas(other)
            if check_formula(move.new, each, terms.deliverable, terms.multiplier).passed
        ]
        if not printed:
            checks.append(
                Check(
                    f"{move.new} formula", None, "none is printed; it is the deliverable over the multiplier"
                )
            )
        self._findings.checks += checks
        usable = printed and all(check.passed for check in checks)
        return replace(terms, series=move.new, formula=str(printed[0].formula) if usable else None)
