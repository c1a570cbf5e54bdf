// Polls the gateway, and keeps the page in step with it and with the address bar.

import { get, Refusal } from "./api.js";
import { Charts } from "./charts.js";
import { eventDetail, nodeDetail } from "./details.js";
import { byId, element, fill } from "./dom.js";
import { count, nodeHref, percent, plural } from "./format.js";
import { NetworkMap } from "./map.js";
import { eventRow, linkRow, quietRow } from "./rows.js";

/** @typedef {import("./api.js").Latest} Latest */
/** @typedef {import("./api.js").LogEvent} LogEvent */
/** @typedef {import("./api.js").Network} Network */
/** @typedef {import("./api.js").NodeView} NodeView */

const POLL_MS = 1000;
const MOST_ROWS = 50;
const MOST_SUGGESTIONS = 20;

const map = new NetworkMap(byId("map"));
const charts = new Charts();
const spanChoice = /** @type {HTMLSelectElement} */ (byId("span"));
const windowChoice = /** @type {HTMLSelectElement} */ (byId("window"));
const finder = /** @type {HTMLInputElement} */ (byId("find"));
const withLosses = /** @type {HTMLInputElement} */ (byId("losses"));
let paused = false;

/**
 * @param {string} kind
 * @param {string} text
 */
function showStatus(kind, text) {
  const status = byId("status");
  status.className = kind;
  if (status.textContent !== text) status.textContent = text;
}

/** @param {Network} network */
function showTotals(network) {
  /** @param {string} name @param {string} value @param {string} note @param {boolean} [bad] */
  const total = (name, value, note, bad) => element("div", bad ? "card bad" : "card",
    element("dt", "muted", name), element("dd", "", value, element("small", "muted", note)));
  const heard = network.nodes.filter((node) => node.last_seen).length;
  const silent = network.nodes.filter((node) => node.state === "silent").length;
  const suspect = network.links.filter((link) => link.faults || link.victim).length;
  fill(byId("totals"), [
    total("Readings verified", count(network.readings), ""),
    total("Lost", percent(network.lost / Math.max(network.lost + network.readings, 1)),
      plural(network.lost, "reading")),
    total("Nodes heard", count(heard) + (network.partial ? "+" : ""),
      `of ${count(network.enrolled)}${silent ? `, ${count(silent)} silent` : ""}`),
    total("Suspect links", count(suspect),
      network.partial ? "worst links shown" : `of ${count(network.links.length)}`, suspect > 0),
  ]);
}

/**
 * @param {Network} network
 * @param {Latest} latest
 */
function showOverview(network, latest) {
  const empty = !network.readings && !network.alerts && !network.behind && !location.hash;
  byId("empty").hidden = !empty;
  byId("main").hidden = empty;
  byId("empty-title").textContent =
    `No readings in the ${windowChoice.selectedOptions[0].text.toLowerCase()}`;
  byId("network").textContent = network.name;
  showTotals(network);
  map.show(network);
  const troubled = network.links.filter((link) => link.state !== "ok");
  const quiet = ["silent", "unheard"]
    .flatMap((state) => network.nodes.filter((node) => node.state === state));
  fill(byId("links"),
    [...troubled.slice(0, MOST_ROWS).map(linkRow), ...quiet.slice(0, MOST_ROWS).map(quietRow)]);
  const alerts = [...latest.alerts, ...(withLosses.checked ? latest.losses : [])];
  fill(byId("alerts"), alerts.sort((a, b) => b.id - a.id).map(eventRow));
  fill(byId("readings"), latest.readings.map(eventRow));
}

/**
 * What the address asks for, and the path that goes with it on the map.
 * @returns {Promise<{parts: Element[], path: string[]}>}
 */
async function fetchDetail() {
  const chosen = new URLSearchParams(location.hash.slice(1));
  const name = encodeURIComponent(chosen.get("node") || "");
  const id = encodeURIComponent(chosen.get("event") || "");
  if (name && !id) {
    /** @type {NodeView} */
    const view = await get(`nodes/${name}?window=${windowChoice.value}`);
    const path = view.route.length ? [...view.route, "gateway"] : [view.node.name];
    return { parts: nodeDetail(view, map.network.links), path };
  }
  if (!id) return { parts: [], path: [] };
  /** @type {LogEvent} */
  const event = await get(`events/${id}`);
  const ends = [event.after, event.before].flatMap((end) => (end ? [end] : []));
  return { parts: eventDetail(event), path: event.path ? [...event.path, "gateway"] : ends };
}

async function showDetail() {
  const asked = location.hash;
  const { parts, path } = await fetchDetail().catch((error) => ({
    parts: [element("h2", "", "Nothing to show"), element("p", "pad", error.message)],
    path: [],
  }));
  if (asked !== location.hash) return;
  byId("detail").hidden = !parts.length;
  fill(byId("detail-body"), parts);
  map.highlight(path);
}

function showCharts() {
  const chosen = new URLSearchParams(location.hash.slice(1));
  const node = chosen.get("node") || "";
  const asked = map.network.nodes.find((known) => known.name === node);
  const sends = !asked || asked.role === "source" || asked.delivered > 0;
  return charts.show(sends ? node : "", spanChoice.value, Number(chosen.get("event")));
}

function keepChoices() {
  const span = spanChoice.value === "1h" ? "" : `&span=${spanChoice.value}`;
  history.replaceState(null, "", `?window=${windowChoice.value}${span}${location.hash}`);
}

async function refresh() {
  const query = `?window=${windowChoice.value}`;
  try {
    /** @type {Network} */
    const network = await get(`network${query}`);
    showOverview(network, await get(`events${query}`));
    await Promise.all([showDetail(), showCharts()]);
    if (paused) showStatus("", "Paused");
    else if (network.behind) showStatus("", `Reading the log: ${count(network.behind)} to go`);
    else showStatus("live", "Live");
  } catch (error) {
    showStatus("down", error instanceof Refusal ? error.message : "The gateway does not answer");
  }
}

// A large network, or a slow line, is asked less often.
async function poll() {
  const started = performance.now();
  if (!paused && !document.hidden) await refresh();
  setTimeout(poll, Math.min(POLL_MS + 4 * (performance.now() - started), 5 * POLL_MS));
}

function suggest() {
  const typed = finder.value.trim().toLowerCase();
  const names = map.network.nodes.map((node) => node.name)
    .filter((name) => name.toLowerCase().includes(typed));
  fill(byId("names"), names.slice(0, MOST_SUGGESTIONS).map((name) => new Option(name, name)));
}

/** @param {Event} event */
function find(event) {
  event.preventDefault();
  if (finder.value.trim()) location.hash = nodeHref(finder.value.trim());
}

function togglePause() {
  paused = !paused;
  byId("pause").textContent = paused ? "Resume" : "Pause";
  refresh();
}

finder.addEventListener("input", suggest);
finder.addEventListener("change", find);
byId("controls").addEventListener("submit", find);
byId("pause").addEventListener("click", togglePause);
withLosses.addEventListener("change", refresh);
byId("zoom-in").addEventListener("click", () => map.viewport.zoomBy(1.6));
byId("zoom-out").addEventListener("click", () => map.viewport.zoomBy(1 / 1.6));
byId("zoom-fit").addEventListener("click", () => map.viewport.zoomBy(0));
windowChoice.addEventListener("change", () => {
  keepChoices();
  refresh();
});
spanChoice.addEventListener("change", () => {
  keepChoices();
  showCharts();
});
window.addEventListener("hashchange", async () => {
  showCharts();
  await showDetail();
  byId("detail-body").scrollTop = 0;
  byId("detail").scrollIntoView({ block: "nearest" });
});

windowChoice.value = new URLSearchParams(location.search).get("window") || "";
if (!windowChoice.value) windowChoice.value = "1h";
spanChoice.value = new URLSearchParams(location.search).get("span") || "";
if (!spanChoice.value) spanChoice.value = "1h";
poll();
