// Numbers, times and addresses, as the page shows them.

/** @param {number} value */
export function count(value) {
  return Math.round(value).toLocaleString("en");
}

/** @param {number} value */
export function shortCount(value) {
  if (value >= 999500) return `${Number((value / 1e6).toPrecision(3))}M`;
  return value >= 1000 ? `${Number((value / 1e3).toPrecision(3))}k` : String(value);
}

/** @param {number} share */
export function percent(share) {
  if (share > 0 && share < 0.001) return "<0.1%";
  return `${(100 * share).toFixed(share > 0 && share < 0.0995 ? 1 : 0)}%`;
}

/**
 * @param {number} value
 * @param {string} noun
 */
export function plural(value, noun) {
  return `${count(value)} ${noun}${value === 1 ? "" : "s"}`;
}

/** @param {string} time */
export function clock(time) {
  return new Date(time).toLocaleTimeString("en-GB");
}

/** @param {string} time */
export function preciseClock(time) {
  return `${clock(time)}.${String(new Date(time).getMilliseconds()).padStart(3, "0")}`;
}

/** @param {string} time */
export function dateAndClock(time) {
  return new Date(time).toLocaleString("en-GB", { dateStyle: "medium", timeStyle: "long" });
}

/** @param {string} time */
export function dayAndClock(time) {
  return `${new Date(time).toLocaleDateString("en-GB", { day: "numeric", month: "short" })} ` +
    clock(time);
}

/** @param {string} name */
export function nodeHref(name) {
  return `#node=${encodeURIComponent(name)}`;
}
