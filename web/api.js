// The gateway's JSON API. docs/monitoring.md and docs/values.md describe the fields.

/**
 * @typedef {object} Link
 * @property {string} from
 * @property {string} to
 * @property {"ok" | "poor" | "tampered" | "selective"} state
 * @property {number} carried
 * @property {number} lost
 * @property {number} loss
 * @property {number} faults
 * @property {(number | null)[]} history
 * @property {string} [victim]
 * @property {number} [victim_loss]
 * @property {number} [others_loss]
 */

/**
 * @typedef {object} NetworkNode
 * @property {string} name
 * @property {"source" | "relay" | "gateway"} role
 * @property {"ok" | "unheard" | "silent" | "revoked"} state
 * @property {string | null} last_seen
 * @property {number} delivered
 * @property {number} lost
 * @property {number} loss
 * @property {number} faults
 */

/**
 * @typedef {object} Network
 * @property {string} name
 * @property {number} behind
 * @property {number} enrolled
 * @property {number} readings
 * @property {number} lost
 * @property {number} alerts
 * @property {boolean} partial
 * @property {Link[]} links
 * @property {NetworkNode[]} nodes
 */

/**
 * @typedef {object} LogEvent
 * @property {number} id
 * @property {string} event
 * @property {string} received
 * @property {string | null} [origin]
 * @property {number | null} [seq]
 * @property {string | null} [time]
 * @property {string[]} [path]
 * @property {(string | null)[]} [hop_times]
 * @property {string} [data]
 * @property {string} [data_base64]
 * @property {Record<string, number>} [values]
 * @property {boolean} [late]
 * @property {boolean} [old]
 * @property {string} [clock]
 * @property {string} [kind]
 * @property {number} [count]
 * @property {string | null} [after]
 * @property {string | null} [before]
 */

/** @typedef {{readings: LogEvent[], losses: LogEvent[], alerts: LogEvent[]}} Latest */
/** @typedef {{node: NetworkNode, route: string[], events: LogEvent[]}} NodeView */

/** @typedef {{time: string, value: number, id: number}} Point */
/** @typedef {{name: string, unit?: string, points: Point[]}} Series */
/** @typedef {{time: string, kind: string, count: number, id: number}} Mark */

/**
 * @typedef {object} Timeline
 * @property {string | null} since
 * @property {string} until
 * @property {number} step
 * @property {number} behind
 * @property {Series[]} series
 * @property {Mark[]} marks
 */

const TIMEOUT_MS = 15000;

/** The gateway answered, and the answer is no. */
export class Refusal extends Error {}

/**
 * Built from the page's own path, so that it works behind a proxy.
 * @param {string} path
 */
export function apiUrl(path) {
  return new URL(`api/v1/${path}`, location.origin + location.pathname).href;
}

/**
 * @param {string} path
 * @returns {Promise<any>}
 */
export async function get(path) {
  const patience = new AbortController();
  const timer = setTimeout(() => patience.abort(), TIMEOUT_MS);
  try {
    const response = await fetch(apiUrl(path), { signal: patience.signal });
    if (response.ok) return await response.json();
    if (response.headers.get("Content-Type") !== "application/json") {
      throw new Error(response.statusText);
    }
    throw new Refusal((await response.json()).error);
  } finally {
    clearTimeout(timer);
  }
}
