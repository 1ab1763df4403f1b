// What the service last said, and what follows from it for each series.

import { NONE, effective, listed, span } from "./words.js";

// The service publishes staleness itself, and gets this long to do so.
const GRACE_NS = 2e9;
// Most urgent first.
export const KINDS = ["unpriced", "stale", "waiting", "swap"];

export const state = {
  // The last answer's clock, role and problems; null before the first.
  service: null,
  // False whenever what is held here may be out of date.
  live: false,
  cursor: "",
  prices: new Map(),
  notes: new Map(),
};

export function take({ cursor, whole, prices, notes, ...service }) {
  if (whole) state.prices.clear();
  for (const price of prices) state.prices.set(price.series, price);
  if (notes) state.notes = new Map(Object.entries(notes));
  Object.assign(state, { cursor, service });
}

/** Those that were published, and those of the book that have yet to be. */
export function names() {
  const coming = [...state.notes]
    .filter(([, note]) => note.next || !note.current.successor)
    .map(([name]) => name);
  return [...new Set([...state.prices.keys(), ...coming])].sort();
}

export function describe(name) {
  const { now_ns, stale_after_ns } = state.service;
  const price = state.prices.get(name);
  const { current, next, zone } = state.notes.get(name) ?? {};
  // This replica's book can be a moment ahead of the committed record, and must not then explain it.
  const terms = price && current?.memo === price.memo && current.formula === price.formula ? current : null;
  const oldest = price?.price && price.legs.toSorted((a, b) => a.time_ns - b.time_ns)[0];
  const ageNs = oldest ? now_ns - oldest.time_ns : null;
  // A shard that has stopped leaves its last record saying "live".
  const overdue = price?.status === "live" && ageNs > stale_after_ns + GRACE_NS;
  const status = overdue ? "stale" : (price?.status ?? (current?.successor ? "retired" : "pending"));
  const series = { name, price, terms, next, zone, oldest, ageNs, status };
  return {
    ...series,
    outline: price ? { ...terms, ...price } : (current ?? next),
    shownStatus: state.live ? status : "unknown",
    shownAge: state.live && oldest ? span(ageNs) : NONE,
    concerns: [...whyUnpriced(series), ...whyStale(series), ...waits(series), ...swaps(series)],
  };
}

const mark = (symbol) => `adjprice memo mark ${symbol} --price P`;

function whyUnpriced({ status, price, terms }) {
  if (status !== "unpriced") return [];
  const missing = price.legs.filter((leg) => leg.price === null).map((leg) => leg.symbol);
  const placeholders = missing.filter((symbol) => terms?.companies[symbol]?.placeholder);
  const tickers = missing.filter((symbol) => !placeholders.includes(symbol));
  const concerns = placeholders.map((symbol) => ({
    text:
      `${symbol} has no price. It is the memo's placeholder for ` +
      `${terms.companies[symbol].name ?? "a new company"}, whose ticker the book does not know.`,
    steps: [
      ["Give its ticker", `adjprice memo name ${symbol} TICKER`],
      ["or set a price", mark(symbol)],
    ],
  }));
  if (tickers.length) {
    const [has, it] = tickers.length > 1 ? ["have", "them"] : ["has", "it"];
    concerns.push({
      text: `${listed(tickers)} ${has} no trade under these terms yet. Check that the feed carries ${it} in ${price.currency}.`,
      steps: [["Wait, or set a price", mark(tickers[0])]],
    });
  }
  return concerns.map((concern) => ({
    ...concern,
    kind: "unpriced",
    brief: `no price for ${listed(missing)}`,
  }));
}

function whyStale({ status, oldest, ageNs }) {
  if (status !== "stale" || !oldest) return [];
  const what = `${oldest.symbol} ${oldest.marked ? "was marked" : "last traded"} ${span(ageNs)} ago`;
  return [{ kind: "stale", text: `${what}; prices go stale after ${span(state.service.stale_after_ns)}.` }];
}

function waits({ status, price, terms }) {
  // A placeholder that leaves the series unpriced has been spoken of already.
  const fresh = ({ command }) => status !== "unpriced" || !command.startsWith("adjprice memo name");
  return (terms?.waits ?? []).filter(fresh).map(({ what, command }) => ({
    kind: "waiting",
    brief: `waits for ${what.replace("the price for ", "")}`,
    text: `${price.provisional && !command.includes(" name ") ? "The terms are provisional, and wait" : "Waits"} for ${what}.`,
    steps: command ? [["Once it is known", command]] : [],
  }));
}

function swaps({ next, price, zone }) {
  if (!next) return [];
  const { now_ns } = state.service;
  const day = effective(next.effective_ns, zone);
  const verb = next.successor ? "retires" : price ? "swaps" : "begins";
  const what = next.successor
    ? `Retires to ${next.successor}`
    : `${price ? "Swaps to" : "Begins as"} ${next.formula}`;
  const wait = now_ns ? `, in ${span(next.effective_ns - now_ns)}` : "";
  return [
    { kind: "swap", brief: `${verb} on ${day}`, text: `${what} on ${day}${wait} (memo ${next.memo}).` },
  ];
}
