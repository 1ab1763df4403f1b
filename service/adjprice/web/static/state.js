// What the service last said, and what follows from it for each series.

import { NONE, capital, effective, listed, sentence, span } from "./words.js";

// Most urgent first.
export const KINDS = ["suspect", "flagged", "unpriced", "due", "stale", "waiting", "swap"];

const FINDERS = [whyFlagged, whyUnpriced, memosDue, whyLapsed, whyStale, waits, swaps];

export const state = {
  // The last answer's clock, role and problems; null before the first.
  service: null,
  // False whenever what is held here may be out of date.
  live: false,
  cursor: "",
  prices: new Map(),
  notes: new Map(),
  // By series: why the service no longer stands by its record.
  notCurrent: new Map(),
};

export function take({ cursor, whole, prices, notes, ...service }) {
  if (whole) state.prices.clear();
  for (const price of prices) state.prices.set(price.series, price);
  if (notes) state.notes = new Map(Object.entries(notes));
  const doubts = service.not_current.flatMap((doubt) => doubt.series.map((name) => [name, doubt]));
  state.notCurrent = new Map(doubts);
  Object.assign(state, { cursor, service });
}

/** Those that were published, and those of the book that have yet to be. */
export function names() {
  const coming = [...state.notes]
    .filter(([, note]) => note.next || !note.current.retired)
    .map(([name]) => name);
  return [...new Set([...state.prices.keys(), ...coming])].sort();
}

export function describe(name) {
  const { now_ns } = state.service;
  const price = state.prices.get(name);
  const { current, next, due, zone } = state.notes.get(name) ?? {};
  // This replica's book can be a moment ahead of the committed record, and must not then explain it.
  const terms = price && current?.memo === price.memo && current.formula === price.formula ? current : null;
  const oldest = price?.price && price.legs.toSorted((a, b) => a.time_ns - b.time_ns)[0];
  const ageNs = oldest ? now_ns - oldest.time_ns : null;
  const doubt = state.notCurrent.get(name);
  const status = price ? statusOf(price, doubt) : current?.retired ? "retired" : "pending";
  const series = { name, price, terms, next, due, zone, oldest, ageNs, status, doubt };
  return {
    ...series,
    outline: price ? { ...terms, ...price } : (current ?? next),
    shownStatus: state.live ? status : "unknown",
    shownAge: state.live && oldest ? span(ageNs) : NONE,
    concerns: FINDERS.flatMap((find) => find(series)),
  };
}

/** The record's own, but that only a good price is called live. */
function statusOf({ status, flags = [] }, doubt) {
  if (status === "live") return doubt ? "not live" : flags.length ? "flagged" : "live";
  if (status !== "stale" || flags.every(isFault)) return status;
  return flags.some(isFault) ? "flagged" : "closed";
}

const isFault = (flag) => state.service.flags[flag]?.fault ?? true;

function whyFlagged({ name, price, terms }) {
  const named = (text) => text.replaceAll("{series}", () => name);
  const faults = (price?.flags ?? []).filter(isFault);
  const meanings = faults.map((flag) => state.service.flags[flag] ?? { cause: flag, steps: [] });
  return faults.map((flag, index) => {
    const { cause, steps } = meanings[index];
    // Flags with one remedy give it once, after the last.
    const again = meanings.slice(index + 1).some((later) => String(later.steps) === String(steps));
    return {
      kind: price.status === "suspect" ? "suspect" : "flagged",
      flag,
      text: (terms?.causes[flag] ?? [named(cause)]).map(sentence).join(" "),
      steps: again ? [] : steps.map(([what, command], at) => [at ? what : capital(what), named(command)]),
    };
  });
}

/** A silent shard is spoken of once, in the banner. */
function whyLapsed({ status, doubt }) {
  if (status !== "not live" || doubt.code !== "lapsed") return [];
  return [{ kind: "stale", text: `Its record says live, but ${doubt.text}, and no newer one has come.` }];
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

function memosDue({ due = [], zone }) {
  return due.map(({ ex_ns, text }) => ({
    kind: "due",
    brief: `memo due by ${effective(ex_ns, zone)}`,
    text: `${sentence(text)} Without the right memo its price will be suspect.`,
    steps: [["Add the memo", "adjprice memo add FILE"]],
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
  const verb = next.retired ? "retires" : price ? "swaps" : "begins";
  const end = next.successor ? `Retires to ${next.successor}` : "Retires, as its last contract has expired,";
  const what = next.retired ? end : `${price ? "Swaps to" : "Begins as"} ${next.formula}`;
  const wait = now_ns ? `, in ${span(next.effective_ns - now_ns)}` : "";
  return [
    { kind: "swap", brief: `${verb} on ${day}`, text: `${what} on ${day}${wait} (memo ${next.memo}).` },
  ];
}
