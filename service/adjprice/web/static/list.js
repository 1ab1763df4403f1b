// The first page: what needs attention, then every series.

import { byId, fill, make, seriesLink, set } from "./dom.js";
import { KINDS, describe, names, state } from "./state.js";
import { NONE, capital, count, remarks, tone } from "./words.js";

const SHOWN_CONCERNS = 5;
const FILTERS = {
  all: "All",
  live: "Live",
  "not live": "Not live",
  suspect: "Suspect",
  flagged: "Flagged",
  unpriced: "Unpriced",
  due: "Memo due",
  stale: "Stale",
  closed: "Closed",
  waiting: "Waiting",
  swap: "Swap coming",
  retired: "Retired",
};
// These are offered only while they would find something.
const RARE_FILTERS = ["not live", "suspect", "flagged", "due", "closed"];
const BOOK_TAGS = { refused: "Refused", shadowed: "Shadowed" };
const CELLS = [
  "td",
  "td.number.price",
  "td.unit",
  "td",
  "td.number.age",
  "td.formula",
  "td",
  "td.quiet",
  "td.quiet",
];
const rows = new Map();
let filter = "all";

const buttons = Object.entries(FILTERS).map(([kind, label]) => {
  const button = make("button", label, " ", make("span"));
  button.addEventListener("click", () => {
    filter = kind;
    showList();
  });
  byId("filters").append(button);
  return [kind, button];
});

byId("rows").addEventListener("click", (event) => {
  if (!event.target.closest("a") && getSelection().isCollapsed)
    event.target.closest("tr")?.querySelector("a").click();
});

const isOf = (kind) => (series) =>
  kind === "all" || series.status === kind || series.concerns.some((concern) => concern.kind === kind);

export function showList() {
  const words = byId("search").value.toLowerCase().split(/\s+/).filter(Boolean);
  const all = names().map(describe);
  const found = words.length ? all.filter((series) => matches(series, words)) : all;
  for (const [kind, button] of buttons) {
    const number = found.filter(isOf(kind)).length;
    set(button.lastChild, "textContent", count(number));
    set(button, "hidden", !number && kind !== filter && RARE_FILTERS.includes(kind));
    set(button, "ariaPressed", String(kind === filter));
  }
  const shown = found.filter(isOf(filter));
  showAttention(shown);
  showRows(shown);
  set(
    byId("no-rows"),
    "textContent",
    shown.length ? "" : all.length ? "No series matches." : "No series has been published.",
  );
}

function matches({ name, outline, terms, price }, words) {
  const companies = Object.values(terms?.companies ?? {}).map((company) => company.name);
  const parts = [name, outline.formula, outline.memo, outline.subject, ...companies, ...(price?.flags ?? [])];
  const text = parts.join(" ").toLowerCase();
  return words.every((word) => text.includes(word));
}

export function concernLine({ text, flag, steps = [] }) {
  const commands = steps.map(([label, command]) =>
    make("span", `${label} `, command && make("code", `${command} --publish`)),
  );
  const cause = make("p", flag && [make("b", `${flag}:`), " "], text);
  return make("div.concern", cause, commands.length > 0 && make("p.steps", commands));
}

export const tag = (kind) => make(`span.tag.${kind}`, FILTERS[kind] ?? BOOK_TAGS[kind]);

function showAttention(shown) {
  const rank = (series) => KINDS.indexOf(series.concerns[0].kind);
  const swapsAt = (series) => (series.concerns[0].kind === "swap" ? series.next.effective_ns : 0);
  const urgent = shown.filter((series) => series.concerns.length);
  urgent.sort((a, b) => rank(a) - rank(b) || swapsAt(a) - swapsAt(b));
  const ofBook = (kind, text) => make("li", tag(kind), make("b", "Book"), concernLine({ text }));
  const refusals = [
    ...state.service.book_problems.map((problem) =>
      ofBook("refused", `A change was refused, so prices may be on outdated terms: ${problem}`),
    ),
    ...state.service.shadowed.map((text) => ofBook("shadowed", capital(text))),
  ];
  const items = urgent
    .slice(0, SHOWN_CONCERNS)
    .map(({ name, concerns }) =>
      make("li", tag(concerns[0].kind), seriesLink(name), make("div", concerns.map(concernLine))),
    );
  const [total, more] = [refusals.length + urgent.length, urgent.length - items.length];
  fill(byId("concerns"), refusals, items);
  fill(byId("attention-count"), count(total));
  fill(byId("attention-more"), more > 0 && `${count(more)} more: the filters below list each kind.`);
  set(byId("attention"), "hidden", !total);
}

/** Rows keep their order and their elements, so nothing moves under the reader and focus stays put. */
function showRows(shown) {
  const body = byId("rows");
  const wanted = new Set(shown.map(updatedRow));
  for (const row of [...body.children]) if (!wanted.has(row)) row.remove();
  let place = body.firstChild;
  for (const row of wanted) {
    if (row === place) place = place.nextSibling;
    else body.insertBefore(row, place);
  }
}

function updatedRow({ name, price, outline, shownStatus, shownAge, concerns }) {
  if (!rows.has(name)) {
    const row = make(
      "tr",
      CELLS.map((spec) => make(spec)),
    );
    row.cells[0].append(seriesLink(name));
    rows.set(name, { row, cells: [...row.cells].slice(1), texts: [] });
  }
  const { row, cells, texts } = rows.get(name);
  // The age has a column of its own, so staleness needs no note.
  const briefs = concerns.filter((concern) => concern.kind !== "stale").map((concern) => concern.brief);
  const gone = price?.flags?.includes("expired") ? "expired" : "left the book";
  const retired = price?.status === "retired" && (price.successor ? `now ${price.successor}` : gone);
  const flags = concerns.map((concern) => concern.flag);
  const parts = [retired, ...flags, ...(price && !retired ? remarks(price) : []), ...briefs];
  const note = [...new Set(parts)].filter(Boolean).join("; ");
  const { formula, memo, subject = "" } = outline;
  [
    price?.price ?? NONE,
    price?.price ? price.currency : "",
    shownStatus,
    shownAge,
    formula,
    memo,
    subject,
    note,
  ].forEach((text, index) => {
    if (texts[index] === text) return;
    cells[index].textContent = texts[index] = text;
    cells[index].title = text.length > 8 ? text : ""; // It may be cut short.
  });
  set(cells[2], "className", `status ${tone(shownStatus)}`);
  set(row, "className", tone(shownStatus));
  return row;
}
