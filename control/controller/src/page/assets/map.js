// Draws the topology. Shapes are placed in pixels, so lines and names keep their size at any zoom.

import { Camera } from "./camera.js";
import { byId, classes, fill, set, svg } from "./dom.js";
import { describeLoad, titleOf } from "./format.js";
import { placeNames } from "./labels.js";
import { IDLE, pairOf } from "./model.js";

const WARM = 0.6;
/** The gap between parallel links, at their middle. */
const BOW = 14;

const point = ({ x, y }) => `${x.toFixed(1)},${y.toFixed(1)}`;

export class TopologyMap {
  constructor(view) {
    this.view = view;
    this.element = byId("map");
    this.camera = new Camera(
      this.element,
      () => (this.frame ??= requestAnimationFrame(() => this.draw())),
    );
    byId("show-loops").onchange = byId("show-load").onchange = () => this.draw();
  }

  load(model) {
    this.model = model;
    this.lanes = lanes(model.links.map(({ ends }) => pairOf(ends[0].switch, ends[1].switch)));
    const shape = (tag, attributes) => svg(tag, attributes, svg("title"));
    this.links = model.links.map(() => shape("path"));
    this.nodes = model.switches.map((it) => shape("circle", { "data-switch": it.index }));
    this.names = model.switches.map((it) => svg("text", {}, it.name));
    for (const layer of ["links", "nodes", "names"]) byId(layer).replaceChildren(...this[layer]);
    this.camera.fit(model.switches);
  }

  draw() {
    this.frame = null;
    if (!this.model) return;
    const at = this.model.switches.map(this.camera.projection());
    const radius = Math.min(9, Math.max(3, 16 * this.camera.scale));
    this.#bands(at, radius);
    this.#links(at, radius);
    this.#nodes(at, radius);
    this.#names(at, radius);
  }

  /** A loop is a band under its links. Loops that share a link lie side by side. */
  #bands(at, radius) {
    const loops = byId("show-loops").checked ? this.model.loops : [];
    const steps = loops.flatMap((loop) => {
      const pairs = loop.hops.map((it, place) => [it, loop.hops[(place + 1) % loop.hops.length]]);
      return [...new Map(pairs.map((pair) => [pairOf(...pair), pair]))].map(([key, pair]) => ({
        loop,
        key,
        pair,
      }));
    });
    const width = Math.max(5, radius * 1.15);
    const paths = new Map(loops.map((loop) => [loop, ""]));
    lanes(steps.map((step) => step.key)).forEach((lane, place) => {
      const { loop, pair } = steps[place];
      const [a, b] = ordered(pair, at);
      const shift = (end) => point(aside(end, a, b, lane * width));
      paths.set(loop, paths.get(loop) + (a === b ? ringlet(a, 0) : `M${shift(a)}L${shift(b)}`));
    });
    const singled = loops.find((loop) => loop.id === this.view.loop) ?? this.view.selected?.loop;
    const band = ([loop, d]) =>
      svg(
        "path",
        { d, class: classes(`hue${loop.hue}`, loop === singled && "singled") },
        svg("title", {}, `Loop ${loop.id}: ${loop.path.join(", ")}`),
      );
    set(byId("bands"), { class: singled && "singling" }).style.setProperty("--band", `${width}px`);
    fill(byId("bands"), [...paths].map(band));
  }

  #links(at, radius) {
    const showsLoad = byId("show-load").checked;
    this.model.links.forEach((link, index) => {
      const [a, b] = ordered(
        link.ends.map((end) => end.switch),
        at,
      );
      const bend = aside({ x: (a.x + b.x) / 2, y: (a.y + b.y) / 2 }, a, b, this.lanes[index] * BOW);
      const d = a === b ? ringlet(a, this.lanes[index]) : `M${point(a)}Q${point(bend)} ${point(b)}`;
      const isBusy = showsLoad && link.sent_mbps >= IDLE;
      const element = set(this.links[index], { d, class: classes("link", linkTone(link, isBusy)) });
      // Rates differ a millionfold, so the width follows their logarithm.
      const width = isBusy ? 1.2 + (Math.log10(link.sent_mbps / IDLE) * radius) / 11 : 1;
      element.style.setProperty("--width", `${width.toFixed(1)}px`);
      fill(
        element.firstChild,
        link.state && `${link.a} to ${link.b}: ${link.state}, ${describeLoad(link)}`,
      );
    });
  }

  #nodes(at, radius) {
    this.model.switches.forEach((it, index) => {
      const [tone, words] = nodeState(it);
      const r = radius + (tone ? 1.5 : 0);
      const { x, y } = at[index];
      const element = set(this.nodes[index], {
        cx: x.toFixed(1),
        cy: y.toFixed(1),
        r,
        class: classes("node", tone, this.#emphasis(it)),
      });
      fill(element.firstChild, titleOf(it) + words);
    });
  }

  /** Where not all names fit, those that were asked for win, then trouble, then the hubs. */
  #names(at, radius) {
    const { selected, found } = this.view;
    const urgency = (it) =>
      (it === selected) * 4 + Boolean(found?.has(it)) * 2 + Boolean(it.trouble || it.dropping);
    const order = this.model.switches.toSorted(
      (a, b) => urgency(b) - urgency(a) || b.links.length - a.links.length,
    );
    const size = { width: this.element.clientWidth, height: this.element.clientHeight };
    placeNames(
      order.map((it) => ({ ...at[it.index], text: it.name, isUrgent: urgency(it) > 0 })),
      radius,
      size,
    ).forEach((spot, place) => {
      const [x, y] = [spot?.x.toFixed(1), spot?.y.toFixed(1)];
      set(this.names[order[place].index], {
        x,
        y,
        display: !spot && "none",
        class: this.#emphasis(order[place]),
      });
    });
  }

  #emphasis(it) {
    const { selected, found } = this.view;
    return it === selected ? "selected" : found && !found.has(it) && "dimmed";
  }
}

function linkTone({ state = "up", load }, isBusy) {
  if (state !== "up") return state === "overloaded" ? "hot" : state;
  return isBusy && (load > WARM ? "warm" : "busy");
}

function nodeState(it) {
  if (it.trouble) return ["away", ": unreachable"];
  if (it.dropping > 0) return ["dropping", ": dropping packets"];
  return it.holding > 0 ? ["holding", ": holding packets"] : [null, ""];
}

/** For each key, its place among those that are the same, counted from their middle. */
function lanes(keys) {
  const counts = new Map();
  const places = keys.map((key) => counts.set(key, (counts.get(key) ?? 0) + 1).get(key));
  return keys.map((key, index) => places[index] - (counts.get(key) + 1) / 2);
}

/** Two switches' pixels in a fixed order, so that a lane's side does not depend on direction. */
const ordered = (pair, at) =>
  pair
    .map((it) => it.index)
    .sort((a, b) => a - b)
    .map((index) => at[index]);

/** `from`, moved at right angles to the line from `a` to `b`. */
function aside(from, a, b, distance) {
  const share = distance / (Math.hypot(b.x - a.x, b.y - a.y) || 1);
  return { x: from.x + (a.y - b.y) * share, y: from.y + (b.x - a.x) * share };
}

/** A link from a switch to itself. */
function ringlet(at, lane) {
  const size = 32 + 8 * lane;
  return `M${point(at)}c${-size},${-size} ${size},${-size} 0,0`;
}
