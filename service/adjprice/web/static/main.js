// Asks the service once a second, says whether the board is live, and shows the page that the address names.

import { ask } from "./ask.js";
import { byId, fill, make, set } from "./dom.js";
import "./keys.js";
import { showList } from "./list.js";
import { follow, lookUp, newPage, showPast } from "./past.js";
import { showSeries } from "./series.js";
import { state, take } from "./state.js";
import { capital, instant } from "./words.js";

const [POLL_MS, LIVE_MS] = [1000, 5000];
// The open series, or null on the list.
let page = null;
let failure = null;
// When the last answered request was sent. One clock stops while the machine sleeps, and the other can be set.
let heard = null;
let pollNow = () => {};
const clocks = () => [Date.now(), performance.now()];
// A busy service has not failed, so its last answer stands for as long as any does.
const isLive = () =>
  (!failure || failure.busy) && heard !== null && clocks().every((now, index) => now - heard[index] < LIVE_MS);

async function poll() {
  const [asked, sent] = [page, clocks()];
  try {
    const { detail, ...answer } = await ask("state", { since: state.cursor, series: asked?.name ?? "" });
    take(answer);
    if (asked) follow(Object.assign(asked, { detail, read: asked.read && isLive() }), show);
    [failure, heard] = [null, sent];
  } catch (error) {
    failure = error;
  }
  show();
  return asked === page;
}

function show() {
  state.live = isLive();
  showLink();
  set(byId("list"), "hidden", !state.service || page !== null);
  set(byId("series"), "hidden", !state.service || page === null);
  set(document, "title", `${state.live ? "" : "Not live · "}${page ? `${page.name} · ` : ""}adjprice`);
  if (!state.service) return;
  if (!page) return showList();
  showSeries(page);
  showPast(page);
}

function showLink() {
  const { service, live } = state;
  const silences = service?.not_current.filter(({ code }) => code !== "lapsed").map(({ text }) => text) ?? [];
  let [mode, label, text] = ["live", "Live", ""];
  if (!live) {
    const cause = capital(failure?.message ?? "waiting for the service to answer");
    const shown = service ? " The prices shown are old." : "";
    [mode, label, text] = [
      "down",
      "Not live",
      `${cause.replace(/\.$/, "")}.${shown} The board keeps trying.`,
    ];
  } else if (service.not_ready.length || silences.length) {
    const causes = [...silences.slice(0, 3), ...service.not_ready].join("; ");
    [mode, label, text] = ["behind", "Behind", `Prices may be out of date: ${causes}.`];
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
  const unchecked = service.clock === "wall" && !service.heartbeats ? "no heartbeats · " : "";
  const role = service.role === "standby" ? "standby · " : "";
  const source = `${role}${unchecked}${live ? `${service.clock} clock` : "last heard"} `;
  fill(byId("clock"), service.now_ns > 0 && [make("span.quiet", source), instant(service.now_ns)]);
}

function navigate() {
  const [left, typed] = [page?.name, new URLSearchParams(`name=${location.hash.slice(2)}`).get("name")];
  const name = typed === typed.toLowerCase() ? typed.toUpperCase() : typed;
  page = name ? newPage(name) : null;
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
byId("loading").remove();
byId("theme").addEventListener("click", switchTheme);
byId("search").addEventListener("input", () => (page ? (location.hash = "") : show()));
byId("look-up").addEventListener("submit", (event) => {
  event.preventDefault();
  lookUp(page, byId("at").value).then(show);
});
byId("look-up").addEventListener("reset", () => lookUp(page, "").then(show));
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
