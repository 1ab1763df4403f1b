// One series' page: its price, the arithmetic behind it, and its terms over time.

import { byId, fill, make, seriesLink, set } from "./dom.js";
import { concernLine, tag } from "./list.js";
import { changeSinceClose } from "./past.js";
import { describe, state } from "./state.js";
import { NONE, atMarket, effective, instant, remarks, tone } from "./words.js";

const EVENTS = { adjustment: "Adjustment", settlement: "Settlement", renaming: "Renaming" };

/** `detail` is null until the service has answered for this series. */
export function showSeries(page) {
  const { name, detail } = page;
  const series = describe(name);
  const { price, concerns, outline } = series;
  const unknown = [make("h1", name), make("p.quiet", "There is no such series in the book.")];
  fill(byId("headline"), outline ? headline(series, page) : unknown);
  fill(
    byId("series-concerns"),
    concerns.map((concern) => make("li", tag(concern.kind), concernLine(concern))),
  );
  fill(
    byId("arithmetic"),
    detail?.arithmetic && price.status !== "retired" && arithmetic(series, detail.arithmetic),
  );
  fill(byId("timeline"), detail?.timeline.length > 0 && timeline(series, detail.timeline));
  set(byId("history"), "hidden", !price);
}

function headline({ name, price, outline, shownStatus, shownAge, zone }, page) {
  const { close } = page;
  const change = close && changeSinceClose(page, price);
  const fact = (label, ...value) => make("div", make("dt", label), make("dd", ...value));
  return [
    make("h1", name),
    make(
      `div.quote.${tone(shownStatus)}`,
      make("span.price", price?.price ?? "No price"),
      price?.price && make("span.unit", price.currency),
      make(`span.status.${tone(shownStatus)}`, shownStatus),
      price?.price && remarks(price).map((text) => make("span.tag.waiting", text)),
    ),
    make("p.quiet", outline.subject),
    make(
      "dl",
      outline.successor && fact("Retired to", seriesLink(outline.successor)),
      close && fact(`Close of ${close.date}`, close.price ?? "no price", closeRemarks(close)),
      change && fact("Change", make("span.price", change)),
      fact("Formula", make("span.formula", outline.formula)),
      fact("Memo", outline.memo),
      price && [
        fact("Age", shownAge),
        fact("Last record", instant(price.as_of_ns, zone)),
        fact("Cause", price.cause),
        fact("Seq", String(price.seq)),
      ],
    ),
  ];
}

function closeRemarks(close) {
  const revised = close.revision > 1 && `revision ${close.revision}`;
  const words = [close.basis?.replace("_", " "), revised, ...(close.flags ?? []), ...remarks(close)];
  return make("span.quiet", ` ${words.filter(Boolean).join(", ")}`);
}

function table(headings, ...bodies) {
  const cells = headings.map(([text, kind]) => make(kind ? `th.${kind}` : "th", text));
  const parts = bodies.map((rows) => make("tbody", rows));
  return make("div.scrolls", make("table", make("thead", make("tr", cells)), parts));
}

function arithmetic({ price, terms, zone }, { values, cash }) {
  const today = atMarket(state.service.now_ns, zone).day;
  const legs = price.legs.map((leg, index) => {
    const { day, time } = atMarket(leg.time_ns, zone);
    const how = leg.marked ? "operator's mark" : leg.quoted ? "quoted" : "traded";
    const source = leg.price && `${how} ${day === today ? time : `${day} ${time}`}`;
    return make(
      "tr",
      make("td", make("b", leg.symbol), make("small", terms?.companies[leg.symbol]?.name)),
      make("td.number", leg.quantity),
      make(
        "td.number",
        leg.price ? make("span.price", leg.price) : make("span.missing", "missing"),
        make("small", source),
      ),
      make("td.number.price", values[index] ?? NONE),
    );
  });
  const line = (spec, label, remark, amount) =>
    make(
      spec,
      Object.assign(make("td", label, make("span.quiet", remark && ` ${remark}`)), { colSpan: 3 }),
      make("td.number.price", amount ?? NONE),
    );
  return [
    make("h2", "Arithmetic"),
    table(
      [["Leg"], ["Quantity", "number"], ["× Price", "number"], ["= Value", "number"]],
      [...legs, cash && line("tr", make("b", "Cash"), "", cash)],
      [
        line("tr.sum", "Exact", price.exact ? "" : "a missing leg is never taken as zero", price.exact),
        line("tr.total", "Price", "to the cent, halves up", price.price),
        line("tr", "Contract value", `exact × ${price.multiplier}`, price.contract_value),
      ],
    ),
  ];
}

function timeline({ zone }, periods) {
  const current = periods.findLast((period) => period.effective_ns <= state.service.now_ns);
  const rows = periods.map((period) => {
    const coming = period.effective_ns > state.service.now_ns;
    const when = [
      effective(period.effective_ns, zone),
      make("small", period === current ? "in force" : coming ? "to come" : "ended"),
    ];
    // An expiry may come from an operator's command, and `period.memo` is that of the last terms.
    const expired = period.retired && !period.successor;
    const memo = expired ? make("td") : make("td", period.memo, make("small", period.subject));
    const row = (...cells) =>
      make(period === current ? "tr.current" : "tr", make("td", when), ...cells, memo);
    if (period.retired) {
      const end = period.successor ? ["Continues as ", seriesLink(period.successor)] : "It has expired";
      return row(make("td", "Retirement"), Object.assign(make("td", end), { colSpan: 4 }));
    }
    const notes = [period.provisional && "provisional", period.derived && "derived from the deliverable"];
    const contracts = period.contract_multiplier !== "1" && `contracts × ${period.contract_multiplier}`;
    return row(
      make("td", EVENTS[period.event], make("small", period.former && `was ${period.former}`)),
      make("td", make("span.formula", period.formula), make("small", notes.filter(Boolean).join(", "))),
      make("td", period.deliverable),
      make("td.number", period.multiplier, make("small", contracts)),
      make("td.number", period.strike_ratio ?? "unknown"),
    );
  });
  const headings = [
    ["From"],
    ["Event"],
    ["Formula"],
    ["One contract delivers"],
    ["Multiplier", "number"],
    ["Strike ratio", "number"],
    ["Memo"],
  ];
  return [make("h2", "Terms over time"), table(headings, rows)];
}
