// Asks the service once a second, says whether the board is live, and shows the page that the address names.

import { showChart } from "./chart.js";
import { byId, fill, make, set } from "./dom.js";
import "./keys.js";
import { showList } from "./list.js";
import { showSeries } from "./series.js";
import { state, take } from "./state.js";
import { instant } from "./words.js";

const [POLL_MS, LIVE_MS, GIVE_UP_MS] = [1000, 5000, 30000];
const CHART_POINTS = 2000;
// The open series, or null on the list.
let page = null;
let failure = null;
// When the last answered request was sent. One clock stops while the machine sleeps, and the other can be set.
let heard = null;
let pollNow = () => {};
const clocks = () => [Date.now(), performance.now()];
const isLive = () =>
  !failure && heard !== null && clocks().every((now, index) => now - heard[index] < LIVE_MS);

async function ask(route, query) {
  const address = `board/${route}?${new URLSearchParams(query)}`;
  let response, body;
  try {
    response = await fetch(address, { signal: AbortSignal.timeout(GIVE_UP_MS) });
    body = await response.json();
  } catch {
    throw new Error("The service does not answer");
  }
  if (!response.ok) throw new Error(body.message);
  return body;
}

async function poll() {
  const [asked, sent] = [page, clocks()];
  try {
    const { detail, ...answer } = await ask("state", { since: state.cursor, series: asked?.name ?? "" });
    take(answer);
    if (asked) follow(asked, detail);
    [failure, heard] = [null, sent];
  } catch (error) {
    failure = error.message;
  }
  show();
  return asked === page;
}

/** The chart is read once, and then grows by the record that each answer brings. */
function follow(open, detail) {
  const [price, last] = [state.prices.get(open.name), open.records.at(-1)];
  open.detail = detail;
  if (!price) return;
  if (!isLive()) open.read = false;
  if (price.seq !== last?.seq)
    open.records = [...open.records.filter((old) => old.seq < price.seq), price].slice(-CHART_POINTS);
  if (!open.read) readHistory(open);
}

async function readHistory(open) {
  open.read = true;
  try {
    const read = await ask("history", { series: open.name });
    const bySeq = new Map([...open.records, ...read].map((record) => [record.seq, record]));
    open.records = [...bySeq.values()]
      .filter((record) => record.seq <= open.records.at(-1).seq)
      .sort((a, b) => a.seq - b.seq);
    open.remark = null;
  } catch (error) {
    Object.assign(open, { read: false, remark: `earlier records are missing: ${error.message}` });
  }
  show();
}

function show() {
  state.live = isLive();
  showLink();
  set(byId("list"), "hidden", !state.service || page !== null);
  set(byId("series"), "hidden", !state.service || page === null);
  set(document, "title", `${state.live ? "" : "Not live · "}${page ? `${page.name} · ` : ""}adjprice`);
  if (!state.service) return;
  if (!page) return showList();
  showSeries(page.name, page.detail);
  showChart(page.records, state.notes.get(page.name)?.zone, page.remark);
}

function showLink() {
  const { service, live } = state;
  let [mode, label, text] = ["live", "Live", ""];
  if (!live) {
    const cause = failure ?? "Waiting for the service to answer";
    const shown = service ? " The prices shown are old." : "";
    [mode, label, text] = [
      "down",
      "Not live",
      `${cause.replace(/\.$/, "")}.${shown} The board keeps trying.`,
    ];
  } else if (service.not_ready.length) {
    [mode, label, text] = ["behind", "Behind", `Prices may be out of date: ${service.not_ready.join("; ")}.`];
  } else if (!service.now_ns) {
    [mode, label, text] = [
      "behind",
      "Waiting",
      "The event clock starts with the first trade in a symbol that the book holds.",
    ];
  }
  set(document.body, "className", `is-${mode}`);
  set(byId("link"), "className", `status ${mode}`);
  fill(byId("link"), label);
  fill(byId("banner"), text && [make("b", `${label}. `), text]);
  set(byId("banner"), "hidden", !text);
  if (!service) return;
  const source = `${service.role === "standby" ? "standby · " : ""}${live ? `${service.clock} clock` : "last heard"} `;
  fill(byId("clock"), service.now_ns > 0 && [make("span.quiet", source), instant(service.now_ns)]);
}

function navigate() {
  const [left, typed] = [page?.name, new URLSearchParams(`name=${location.hash.slice(2)}`).get("name")];
  const name = typed === typed.toLowerCase() ? typed.toUpperCase() : typed;
  page = name ? { name, detail: null, records: [], read: false, remark: null } : null;
  if (heard) show();
  if (page) scrollTo(0, 0);
  else
    [...byId("rows").querySelectorAll("a")]
      .find((link) => link.textContent === left && !byId("search").matches(":focus"))
      ?.focus();
  pollNow();
}

function switchTheme() {
  const { dataset } = document.documentElement;
  const dark = dataset.theme ? dataset.theme === "dark" : matchMedia("(prefers-color-scheme: dark)").matches;
  localStorage.theme = dataset.theme = dark ? "light" : "dark";
}

try {
  if (localStorage.theme) document.documentElement.dataset.theme = localStorage.theme;
} catch {
  // Where storage is forbidden, the system's theme stands.
}
byId("theme").addEventListener("click", switchTheme);
byId("search").addEventListener("input", () => (page ? (location.hash = "") : show()));
addEventListener("hashchange", navigate);
addEventListener("resize", () => page && heard && show());
document.addEventListener("visibilitychange", () => pollNow());
// An answer that never comes must not leave the board looking live.
setInterval(() => (state.live ? !isLive() : !heard && performance.now() > LIVE_MS) && show(), 250);
navigate();

for (;;) {
  // A tab that nobody sees costs the service nothing.
  if (!document.hidden && !(await poll())) continue;
  await new Promise((resolve) => {
    pollNow = resolve;
    setTimeout(resolve, POLL_MS);
  });
}
