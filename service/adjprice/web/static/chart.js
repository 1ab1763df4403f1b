// Recent prices, one step for each record, so that nights and weekends take no room.
// Floats only place things here: every price written is a record's own string or a whole number of cents.

import { byId, fill, make, set } from "./dom.js";
import { atMarket, count, fromCents, instant, remarks, toCents } from "./words.js";

const [HEIGHT, TOP, BOTTOM, LEFT] = [226, 26, 26, 14];
const CHARACTER_WIDTH = 7;
let drawn = null;
let pointerX = null;

for (const type of ["pointermove", "pointerleave"]) {
  byId("chart").addEventListener(type, (event) => {
    pointerX = type === "pointermove" ? event.clientX - byId("chart").getBoundingClientRect().left : null;
    if (drawn) showChart(...drawn);
  });
}

function shape(tag, attributes, ...children) {
  const element = document.createElementNS("http://www.w3.org/2000/svg", tag);
  for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, value);
  element.append(...children.flat().filter(Boolean));
  return element;
}

const cents = (record) => Number(toCents(record.price));

/** A few round levels that enclose the amounts. */
function levels(amounts) {
  const [low, high] = [Math.min(...amounts), Math.max(...amounts)];
  const rough = Math.max(1, (high - low) / 4, Math.abs(high) / 1e12);
  const step = [1, 2, 5, 10]
    .map((each) => each * 10 ** Math.floor(Math.log10(rough)))
    .find((each) => each >= rough);
  const [first, last] = [Math.ceil(low / step) - 1, Math.floor(high / step) + 1];
  return Array.from({ length: last - first + 1 }, (_, index) => (first + index) * step);
}

/** `remark` says why earlier records are missing, where they are. `close` is drawn as a level, if given. */
export function showChart(records, zone, remark, close) {
  drawn = [records, zone, remark, close];
  set(byId("key-close"), "hidden", !close);
  const priced = records.filter((record) => record.price !== null);
  if (!priced.length) {
    fill(byId("chart-caption"), remark);
    return fill(byId("chart"), make("p.empty", "No recent record has a price."));
  }
  const grid = levels([...priced, ...(close ? [close] : [])].map(cents));
  const width = byId("chart").clientWidth;
  const right = width - 22 - CHARACTER_WIDTH * Math.max(...grid.map((level) => fromCents(level).length));
  const x = (index) => +(LEFT + ((right - LEFT) * index) / records.length).toFixed(1);
  const y = (amount) =>
    +(TOP + ((HEIGHT - TOP - BOTTOM) * (grid.at(-1) - amount)) / (grid.at(-1) - grid[0])).toFixed(1);
  const index = pointerX === null ? -1 : Math.floor(((pointerX - LEFT) / (right - LEFT)) * records.length);
  const pointed = records[index];
  const picture = shape(
    "svg",
    {
      width,
      height: HEIGHT,
      role: "img",
      "aria-label": `Recent prices, from ${priced[0].price} to ${priced.at(-1).price}`,
    },
    grid.flatMap((level) => [
      shape("path", { class: "grid", d: `M${LEFT} ${y(level)}H${right}` }),
      shape("text", { x: right + 8, y: y(level) + 4 }, fromCents(level)),
    ]),
    close && shape("path", { class: "line-close", d: `M${LEFT} ${y(cents(close))}H${right}` }),
    lines(records, x, y),
    swapMarks(records, x, right),
    timeLabels(records, zone, x, right),
    pointed && shape("path", { class: "pointer", d: `M${x(index + 0.5)} ${TOP}V${HEIGHT - BOTTOM}` }),
  );
  fill(byId("chart"), picture);
  const reading = pointed && inBrief(pointed, zone);
  const summary = `${count(records.length)} record${records.length > 1 ? "s" : ""}, one step each`;
  fill(byId("chart-caption"), reading || remark || summary);
}

export function inBrief(record, zone) {
  const standing = [record.status, ...(record.flags ?? []), ...remarks(record)].join(", ");
  return `${instant(record.as_of_ns, zone)} · ${record.price ?? "no price"} · ${standing}`;
}

function lines(records, x, y) {
  const paths = { gap: "", live: "", stale: "" };
  records.forEach((record, index) => {
    const [from, to, before] = [x(index), x(index + 1), records[index - 1]];
    if (record.price === null) {
      paths.gap += `M${from} ${TOP}H${to}V${HEIGHT - BOTTOM}H${from}z`;
    } else {
      const start = y(cents(before?.price ? before : record));
      const good = record.status === "live" && !record.flags?.length;
      paths[good ? "live" : "stale"] += `M${from} ${start}V${y(cents(record))}H${to}`;
    }
  });
  return Object.entries(paths).map(([kind, d]) => shape("path", { class: `line-${kind}`, d }));
}

function swapMarks(records, x, right) {
  let labelledFrom = right;
  // The record that brought new terms may have come and gone between two answers.
  const differs = (record, before) =>
    before && (before.memo !== record.memo || before.formula !== record.formula);
  const swaps = [...records.entries()].filter(
    ([index, record]) => record.cause === "terms" || differs(record, records[index - 1]),
  );
  // Newest first, which keeps its label where two would overlap.
  return swaps.reverse().map(([index, record]) => {
    const label = record.status === "retired" ? "retired" : `memo ${record.memo}`;
    const length = label.length * CHARACTER_WIDTH;
    const start = Math.min(x(index) + 5, right - length);
    const fits = start >= 0 && start + length <= labelledFrom;
    if (fits) labelledFrom = Math.min(start, x(index));
    return shape(
      "g",
      { class: "swap-mark" },
      shape("title", {}, `${label}: ${record.formula}`),
      shape("path", { d: `M${x(index)} ${start > x(index) ? 8 : TOP - 4}V${HEIGHT - BOTTOM}` }),
      fits && shape("text", { x: start, y: 17 }, label),
    );
  });
}

function timeLabels(records, zone, x, right) {
  const labels = Math.min(records.length, Math.max(1, Math.floor(right / 150)));
  let lastDay = null;
  return Array.from({ length: labels }, (_, number) => {
    const index = Math.floor((number * records.length) / labels);
    const { day, time } = atMarket(records[index].as_of_ns, zone);
    const text = day === lastDay ? time : `${day} ${time.slice(0, 5)}`;
    lastDay = day;
    return shape("text", { x: x(index), y: HEIGHT - 8 }, text);
  });
}
