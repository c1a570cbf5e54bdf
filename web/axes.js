// Where a chart's grid lines go, and what they are called.

/** @typedef {{at: number, label: string}} Tick */

const MINUTE_MS = 60000;
const DAY_MINUTES = 1440;
const TIME_STEPS = [1, 2, 5, 10, 15, 30, 60, 120, 180, 360, 720, 1440, 2880, 7200, 14400];

/**
 * Round numbers, from at most `low` to at least `high`.
 * @param {number} low
 * @param {number} high
 * @returns {Tick[]}
 */
export function valueTicks(low, high) {
  const size = Math.max(Math.abs(low), Math.abs(high));
  const flat = high / 2 - low / 2 <= size * 1e-12;
  const rough = flat ? Math.max(size / 20, 1e-300) : high / 3 - low / 3;
  const power = size ? 10 ** Math.floor(Math.log10(rough)) : 1;
  const times = [1, 2, 5].find((factor) => factor * power >= rough) || 10;
  const step = Math.min(times * power, 1e308);
  const margin = flat ? 0.5 : 0;
  const ticks = [];
  for (let n = Math.floor(low / step - margin); n <= Math.ceil(high / step + margin); n += 1) {
    const at = Math.max(-Number.MAX_VALUE, Math.min(n * step, Number.MAX_VALUE));
    ticks.push({ at, label: String(Number(at.toPrecision(13))) });
  }
  return ticks;
}

/**
 * Round times of the local clock, no more than `most` of them.
 * @param {number} since
 * @param {number} until
 * @param {number} most
 * @returns {Tick[]}
 */
export function timeTicks(since, until, most) {
  const step = TIME_STEPS.find((minutes) => (until - since) / (minutes * MINUTE_MS) <= most) ||
    TIME_STEPS[TIME_STEPS.length - 1];
  const start = new Date(since);
  const ticks = [];
  for (let minutes = 0; ; minutes += step) {
    const time = new Date(start.getFullYear(), start.getMonth(), start.getDate(), 0, minutes);
    if (time.getTime() > until) return ticks;
    if (time.getTime() < since) continue;
    const label = minutes % DAY_MINUTES
      ? time.toLocaleTimeString("en-GB", { hour: "2-digit", minute: "2-digit" })
      : time.toLocaleDateString("en-GB", { day: "numeric", month: "short" });
    ticks.push({ at: time.getTime(), label });
  }
}
