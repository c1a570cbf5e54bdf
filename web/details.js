// The side panel's views: one node, or one event.

import { apiUrl } from "./api.js";
import { anchor, element } from "./dom.js";
import { clock, count, dateAndClock, nodeHref, percent, preciseClock } from "./format.js";
import { badge, data, eventRow, linkRow, marks, stretch, subject } from "./rows.js";

/** @typedef {import("./api.js").Link} Link */
/** @typedef {import("./api.js").LogEvent} LogEvent */
/** @typedef {import("./api.js").NodeView} NodeView */

const MOST_LINKS = 20;

/** @type {Record<string, string>} */
const MEANINGS = {
  rejected: "A packet failed its check: it was changed on the way, or made up without the key.",
  forged: "A packet was changed or made up by someone who holds the network key.",
  replay: "An earlier packet was sent again. It was not delivered twice.",
  lost: "The source sent this, and it did not arrive.",
  unproven: "The reading arrived, but its path could not be proved.",
  stale: "The reading was older than the gateway accepts.",
  revoked: "The source, or a relay on the path, is revoked.",
  silent: "The node has missed its usual interval.",
  cloned: "Two different readings carry the same number: the key is on two devices.",
  overflow: "A bounded table was full, and something was dropped.",
  unauthorized: "A request to the ledger was refused.",
};

/** @param {[string, string][]} pairs */
function facts(pairs) {
  return element("dl", "facts", ...pairs.filter(([, value]) => value)
    .flatMap(([name, value]) => [element("dt", "muted", name), element("dd", "", value)]));
}

/**
 * @param {string} title
 * @param {Element[]} rows
 */
function section(title, rows) {
  return rows.length ? [element("h3", "", title), ...rows] : [];
}

/**
 * @param {NodeView} view
 * @param {Link[]} links  worst first
 */
export function nodeDetail({ node, route, events }, links) {
  const own = links.filter((link) => link.from === node.name || link.to === node.name);
  const sends = node.delivered + node.lost > 0;
  const heard = node.last_seen ? dateAndClock(node.last_seen) : "not in this time window";
  return [
    element("h2", "", node.name, " ", badge(node.role),
      node.state === "ok" ? "" : badge(node.state)),
    facts([
      ["Last seen", node.role === "gateway" ? "" : heard],
      ["Route", route.length ? [...route, "gateway"].join(" → ") : ""],
      ["Delivered", sends ? count(node.delivered) : ""],
      ["Lost", sends ? `${count(node.lost)} (${percent(node.loss)})` : ""],
      ["Bad packets met", node.faults ? count(node.faults) : ""],
    ]),
    ...section("Links", own.slice(0, MOST_LINKS).map(linkRow)),
    ...section("Latest events", events.map(eventRow)),
  ];
}

/**
 * Set apart, so that a sensor cannot pass a value off as one of the gateway's own facts.
 * @param {LogEvent} event
 * @returns {[string, string][]}
 */
function values(event) {
  const pairs = Object.entries(event.values || {}).map(([name, value]) => `${name} = ${value}`);
  return [["Values", pairs.join("\n")]];
}

/** @param {LogEvent} reading */
function timeline(reading) {
  /** @param {string} name @param {string} what @param {string} when */
  const stop = (name, what, when) => element("li", "", anchor(nodeHref(name), "clip", name),
    element("span", "muted", what), element("time", "", when));
  const [origin, ...relays] = reading.path || [];
  return element("ol", "timeline",
    stop(origin, "measured", reading.time ? clock(reading.time) : "no clock"),
    ...relays.map((relay, hop) => {
      const time = (reading.hop_times || [])[hop];
      return stop(relay, "forwarded", time ? preciseClock(time) : "not reported");
    }),
    stop("gateway", "received", preciseClock(reading.received)));
}

/** @param {LogEvent} event */
function receipt(event) {
  const file = `receipt-${event.id}.tlog-proof`;
  const button = anchor(apiUrl(`events/${event.id}/receipt`), "button", "Download the receipt");
  button.setAttribute("download", file);
  return element("div", "pad", button, element("p", "muted", "Anyone can check it offline: ",
    element("code", "", `zircon check ${file} --key KEY`)));
}

/** @param {LogEvent} event */
export function eventDetail(event) {
  const hasData = event.data !== undefined || event.data_base64 !== undefined;
  const verdict = event.kind || (event.path ? "verified" : event.event);
  return [
    element("h2", "", subject(event) || "Event", " ", badge(verdict), ...marks(event)),
    ...(event.kind ? [element("p", "pad", MEANINGS[event.kind] || "")] : []),
    ...(hasData ? [element("pre", "data", data(event))] : []),
    facts([
      ...values(event),
      ["Where", stretch(event)],
      ["Packets", event.count ? count(event.count) : ""],
      ["Logged", dateAndClock(event.received)],
      ["Event id", String(event.id)],
    ]),
    ...section("Path", event.path ? [timeline(event)] : []),
    receipt(event),
  ];
}
