// The card with a chart for each value of the chosen node.

import { get, Refusal } from "./api.js";
import { Chart } from "./chart.js";
import { byId } from "./dom.js";

/** @typedef {import("./api.js").Timeline} Timeline */

const LONGEST_PAUSE_MS = 15000;
const PADDING = 28;
const CAPTION_HEIGHT = 25;
const LEAST_HEIGHT = 100;

export class Charts {
  constructor() {
    this.list = byId("charts");
    /** @type {Map<string, Chart>} */
    this.charts = new Map();
    /** @type {Timeline | undefined} */
    this.timeline = undefined;
    this.node = "";
    this.path = "";
    this.chosen = 0;
    this.dueAt = 0;
    window.addEventListener("resize", () => this.draw());
  }

  /**
   * Call it often: it asks the gateway only when there may be something new to draw.
   * @param {string} node  empty for none
   * @param {string} span
   * @param {number} chosen  an event's id
   */
  async show(node, span, chosen) {
    const path = node && `nodes/${encodeURIComponent(node)}/values?since=${span}`;
    if (path !== this.path) this.dueAt = 0;
    if (node !== this.node) {
      this.timeline = undefined;
      this.charts.clear();
      this.list.replaceChildren();
    }
    Object.assign(this, { node, path, chosen });
    this.draw();
    if (path && performance.now() >= this.dueAt) await this.load(path);
  }

  /** @param {string} path */
  async load(path) {
    this.dueAt = Infinity;
    let pause = 0;
    let behind = false;
    try {
      /** @type {Timeline} */
      const timeline = await get(path);
      if (path !== this.path) return;
      this.timeline = timeline;
      behind = timeline.behind > 0;
      pause = Math.min(50 * timeline.step, LONGEST_PAUSE_MS);
    } catch (error) {
      // The rest of the page says so already: the gateway is away, or knows no such node.
      if (error instanceof Refusal) pause = LONGEST_PAUSE_MS;
    }
    if (path !== this.path) return;
    this.dueAt = performance.now() + pause;
    this.draw();
    if (behind) this.load(path);
  }

  draw() {
    const timeline = this.timeline;
    byId("charts-card").hidden = !timeline;
    byId("main").classList.toggle("charting", Boolean(timeline?.series.length));
    if (!timeline) return;
    byId("charts-node").textContent = this.node;
    byId("charts-note").textContent = timeline.behind ? "· a sample; still reading the log" : "";

    const all = [...timeline.series].sort((a, b) => a.name.localeCompare(b.name));
    const charts = all.map(({ name }) => this.charts.get(name) || new Chart(this.node, name));
    this.charts = new Map(all.map(({ name }, i) => [name, charts[i]]));
    if (charts.length !== this.list.children.length ||
        charts.some((chart, i) => chart.figure !== this.list.children[i])) {
      this.list.replaceChildren(...charts.map((chart) => chart.figure));
    }

    // On a narrow screen the card is as tall as its charts, and so has no height to share out.
    const room = getComputedStyle(this.list).flexGrow === "0" ? 0 : this.list.clientHeight;
    const view = {
      width: this.list.clientWidth - PADDING,
      height: Math.max(Math.floor(room / all.length) - CAPTION_HEIGHT, LEAST_HEIGHT),
      chosen: this.chosen,
    };
    all.forEach((series, i) => charts[i].draw(series, timeline, view));
  }
}
