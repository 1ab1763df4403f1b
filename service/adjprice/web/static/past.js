// A series' past: its last close, its chart, and the record that stood at a time that the reader gives.

import { ask } from "./ask.js";
import { inBrief, showChart } from "./chart.js";
import { byId, fill, make, set } from "./dom.js";
import { state } from "./state.js";
import { atMarket, fromCents, sentence, toCents } from "./words.js";

const [CHART_POINTS, CLOSE_EVERY_MS] = [2000, 5000];

export function newPage(name) {
  byId("at").value = "";
  return { name, detail: null, records: [], read: false, remark: null, close: null, closeDue: 0, past: null };
}

/** The chart is read once, and then grows by the record that each answer brings. */
export function follow(page, show) {
  const [price, last] = [state.prices.get(page.name), page.records.at(-1)];
  if (!price) return;
  if (price.seq !== last?.seq)
    page.records = [...page.records.filter((old) => old.seq < price.seq), price].slice(-CHART_POINTS);
  if (!page.read) readHistory(page).then(show);
  if (performance.now() >= page.closeDue) readClose(page).then(show);
}

async function readHistory(page) {
  page.read = true;
  try {
    const read = await ask("history", { series: page.name });
    const bySeq = new Map([...page.records, ...read].map((record) => [record.seq, record]));
    page.records = [...bySeq.values()]
      .filter((record) => record.seq <= page.records.at(-1).seq)
      .sort((a, b) => a.seq - b.seq);
    page.remark = null;
  } catch (error) {
    Object.assign(page, { read: false, remark: `earlier records are missing: ${error.message}` });
  }
}

async function readClose(page) {
  page.closeDue = Infinity;
  // A close that may have been revised is not shown.
  page.close = await ask("close", { series: page.name }).catch(() => null);
  page.closeDue = performance.now() + CLOSE_EVERY_MS;
}

export async function lookUp(page, at) {
  const past = (page.past = at ? { at } : null);
  if (!past) return;
  const answer = await ask("past", { series: page.name, at }).catch(({ message }) => ({ error: message }));
  Object.assign(past, answer);
}

/** Whether a price can be set against the close. After a split or a spin-off it measures something else. */
function comparable({ close, detail }) {
  const parts = ({ event, effective_ns }) =>
    event === "adjustment" && effective_ns > close.as_of_ns && effective_ns <= state.service.now_ns;
  return Boolean(close?.price && detail && !detail.timeline.some(parts));
}

export function changeSinceClose(page, price) {
  if (!price?.price || !page.close.price) return null;
  if (!comparable(page)) return "adjusted since";
  const [now, then] = [toCents(price.price), toCents(page.close.price)];
  const sign = now > then ? "+" : "";
  const percent = then > 0 ? ` (${sign}${((100 * Number(now - then)) / Number(then)).toFixed(2)}%)` : "";
  return `${sign}${fromCents(now - then)}${percent}`;
}

export function showPast(page) {
  const [{ past }, zone] = [page, state.notes.get(page.name)?.zone];
  fill(byId("at-zone"), atMarket(past?.record?.as_of_ns ?? state.service.now_ns, zone).zone);
  fill(byId("chart-title"), past?.record ? "Prices until then" : "Recent prices");
  set(byId("at-now"), "hidden", !past);
  fill(
    byId("stood"),
    past?.record && make("p", `Seq ${past.record.seq} stood: ${inBrief(past.record, zone)}`),
    [past?.error, ...(past?.warnings ?? [])].map((text) => text && make("p.missing", sentence(text))),
  );
  if (past?.record) showChart(past.records, zone);
  else showChart(page.records, zone, page.remark, comparable(page) && page.close);
}
