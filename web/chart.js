// One value over time. Each point is a reading, and each mark an alert; both lead to their event.

import { timeTicks, valueTicks } from "./axes.js";
import { element, fill, set, shape } from "./dom.js";
import { dayAndClock, nodeHref, plural } from "./format.js";

/** @typedef {import("./api.js").Timeline} Timeline */
/** @typedef {import("./api.js").Mark} Mark */
/** @typedef {import("./api.js").Point} Point */
/** @typedef {import("./api.js").Series} Series */
/** @typedef {Point & {x: number, y: number, ms: number}} Placed */

const TOP = 14;
const BOTTOM = 20;
const RIGHT = 6;
const LABEL_WIDTH = 6.5; // for each character
const TICK_WIDTH = 80;
const GAP = 5; // usual intervals, after which the line breaks
const FEW_POINTS = 80;

/**
 * Splits the points where the node was quiet, so that no line claims readings that never came.
 * @param {Placed[]} points
 * @param {number} stepMs
 */
function runsOf(points, stepMs) {
  const pauses = points.slice(1).map((point, i) => point.ms - points[i].ms).sort((a, b) => a - b);
  const longest = GAP * Math.max(pauses[Math.floor(pauses.length * 0.75)] || 0, stepMs);
  /** @type {Placed[][]} */
  const runs = [];
  points.forEach((point, i) => {
    if (!i || point.ms - points[i - 1].ms > longest) runs.push([]);
    runs[runs.length - 1].push(point);
  });
  return runs;
}

/** @param {Placed} point */
function place(point) {
  return `${point.x.toFixed(1)} ${point.y.toFixed(1)}`;
}

export class Chart {
  /**
   * @param {string} node
   * @param {string} name
   */
  constructor(node, name) {
    this.node = node;
    this.unit = "";
    /** @type {Placed[]} */
    this.points = [];
    /** @type {Placed | undefined} */
    this.pointed = undefined;

    this.readout = element("span", "readout");
    this.when = element("time", "muted");
    this.grid = shape("g", {});
    this.marks = shape("g", {});
    this.trace = shape("path", { class: "trace" });
    this.dots = shape("path", { class: "dots" });
    this.chosen = shape("circle", { r: 4, class: "chosen" });
    this.cursor = shape("circle", { r: 4 });
    this.svg = shape("svg", {
      tabindex: 0,
      role: "group",
      "aria-label": `${name} over time. The arrow keys move between readings, and Enter opens one.`,
    }, this.grid, this.marks, this.trace, this.dots, this.chosen, this.cursor);
    this.figure = element("figure", "chart",
      element("figcaption", "", element("b", "clip", name), this.readout, this.when), this.svg);

    this.svg.addEventListener("pointermove", (event) => this.pointAt(this.nearest(event)));
    this.svg.addEventListener("pointerleave", () => this.pointAt(undefined));
    this.svg.addEventListener("blur", () => this.pointAt(undefined));
    this.svg.addEventListener("keydown", (event) => this.press(event));
    this.svg.addEventListener("click", (event) => {
      if (!(/** @type {Element} */ (event.target).closest("a"))) this.open(this.nearest(event));
    });
  }

  /** @param {number} id */
  href(id) {
    return `${nodeHref(this.node)}&event=${id}`;
  }

  /** @param {Placed | undefined} point */
  open(point) {
    if (point) location.hash = this.href(point.id);
  }

  /** @param {MouseEvent} event */
  nearest(event) {
    const box = this.svg.getBoundingClientRect();
    /** @param {Placed} point */
    const distance = (point) => Math.hypot(point.x - (event.clientX - box.left),
      (point.y - (event.clientY - box.top)) / 4);
    return [...this.points].sort((a, b) => distance(a) - distance(b))[0];
  }

  /** @param {KeyboardEvent} event */
  press(event) {
    const move = ["ArrowLeft", "", "ArrowRight"].indexOf(event.key) - 1;
    if (event.target !== this.svg) return;
    if (event.key === "Enter") this.open(this.pointed || this.points[this.points.length - 1]);
    if (move < -1) return;
    event.preventDefault();
    const at = this.pointed ? this.points.indexOf(this.pointed) : this.points.length - 1;
    this.pointAt(this.points[at + move] || this.points[at]);
  }

  /**
   * The caption tells of that point, or else of the latest.
   * @param {Placed | undefined} point
   */
  pointAt(point) {
    this.pointed = point;
    const told = point || this.points[this.points.length - 1];
    this.readout.textContent = `${told.value} ${this.unit}`.trim();
    this.when.textContent = dayAndClock(told.time);
    Chart.ring(this.cursor, point);
  }

  /**
   * @param {Element} circle
   * @param {Placed | undefined} point
   */
  static ring(circle, point) {
    set(circle, point ? { cx: point.x, cy: point.y, display: "inline" } : { display: "none" });
  }

  /**
   * @param {Mark} mark
   * @param {number} x
   * @param {number} floor
   */
  markAt(mark, x, floor) {
    const words = mark.kind === "lost"
      ? `${plural(mark.count, "reading")} lost`
      : `${mark.kind}${mark.count > 1 ? `, ${plural(mark.count, "alert")} in all` : ""}`;
    const at = Math.round(x);
    return shape("a", { href: this.href(mark.id), class: `mark ${mark.kind}` },
      shape("title", {}, `${words}, ${dayAndClock(mark.time)}`),
      shape("line", { x1: at, x2: at, y1: TOP - 4, y2: floor }),
      shape("path", { d: `M${at - 5} 2h10l-5 9z` }));
  }

  /**
   * @param {Series} series  with at least one point
   * @param {Timeline} timeline
   * @param {{width: number, height: number, chosen: number}} view
   */
  draw(series, timeline, { width, height, chosen }) {
    const numbers = series.points.map((point) => point.value);
    const levels = valueTicks(Math.min(...numbers), Math.max(...numbers));
    const [low, high] = [levels[0].at, levels[levels.length - 1].at];
    const [since, until] = [Date.parse(timeline.since || "") || 0, Date.parse(timeline.until)];
    const left = 8 + LABEL_WIDTH * Math.max(6, ...levels.map((level) => level.label.length));
    const floor = height - BOTTOM;
    /** @param {number} ms */
    const xOf = (ms) => left + (ms - since) / (until - since) * (width - RIGHT - left);
    /** @param {number} value */
    const yOf = (value) => floor - (value / 2 - low / 2) / (high / 2 - low / 2) * (floor - TOP);

    set(this.svg, { height });
    fill(this.grid, [
      ...levels.flatMap(({ at, label }) => [
        shape("line", { x1: left, x2: width - RIGHT, y1: yOf(at), y2: yOf(at), class: "grid" }),
        shape("text", { x: left - 6, y: yOf(at), "text-anchor": "end" }, label)]),
      ...timeTicks(since, until, (width - left) / TICK_WIDTH)
        .filter(({ at }) => xOf(at) < width - TICK_WIDTH / 4)
        .map(({ at, label }) =>
          shape("text", { x: Math.round(xOf(at)), y: floor + 12, "text-anchor": "middle" }, label)),
    ]);
    fill(this.marks,
      timeline.marks.map((mark) => this.markAt(mark, xOf(Date.parse(mark.time)), floor)));

    this.unit = series.unit || "";
    this.points = series.points.map((point) => {
      const ms = Date.parse(point.time);
      return { ...point, ms, x: xOf(ms), y: yOf(point.value) };
    });
    const runs = timeline.behind ? [this.points] : runsOf(this.points, 1000 * timeline.step);
    const dotted = this.points.length <= FEW_POINTS ? runs : runs.filter((run) => run.length < 3);
    set(this.trace, { d: runs.map((run) => `M${run.map(place).join("L")}`).join("") });
    set(this.dots, { d: dotted.flat().map((point) => `M${place(point)}h0`).join("") });
    Chart.ring(this.chosen, this.points.find((point) => point.id === chosen));
    this.pointAt(this.points.find((point) => point.id === this.pointed?.id));
  }
}
