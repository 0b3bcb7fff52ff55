// Which part of the topology is in view: dragging, the wheel, the keys and the buttons.

import { byId } from "./dom.js";

const MARGIN = 34;
const STEP = 1.5;
const KEY_PIXELS = 60;
/** A pointer that moves less than this has clicked. */
const CLICK_PIXELS = 4;
/** A small network is not blown up beyond this, and none is zoomed beyond the second. */
const LARGEST_FIT = 2;
const LARGEST = 6;

export class Camera {
  points = [];
  /** The point of the layout that is in the middle, and the pixels to its unit. */
  x = 0;
  y = 0;
  scale = 1;
  isFitted = true;

  constructor(element, moved) {
    Object.assign(this, { element, moved });
    new ResizeObserver(() => (this.isFitted ? this.fit() : moved())).observe(element);
    byId("zoom-in").onclick = () => this.zoom(STEP);
    byId("zoom-out").onclick = () => this.zoom(1 / STEP);
    byId("zoom-fit").onclick = () => this.fit();
    element.addEventListener("wheel", (event) => this.#wheel(event), { passive: false });
    element.onpointerdown = (event) => this.#drag(event);
    element.onkeydown = (event) => this.#key(event);
  }

  /** A function from the layout's points to pixels. */
  projection() {
    const { clientWidth: width, clientHeight: height } = this.element;
    return ({ x, y }) => ({
      x: width / 2 + (x - this.x) * this.scale,
      y: height / 2 + (y - this.y) * this.scale,
    });
  }

  fit(points = this.points) {
    this.points = points;
    if (!points.length) return;
    const [x, y] = [
      ["x", this.element.clientWidth],
      ["y", this.element.clientHeight],
    ].map(([axis, pixels]) => {
      const values = points.map((it) => it[axis]).sort((a, b) => a - b);
      const [least, most] = [values[0], values.at(-1)];
      return {
        middle: (least + most) / 2,
        scale: Math.max(pixels - 2 * MARGIN, 1) / (most - least),
      };
    });
    this.fitting = Math.min(x.scale, y.scale, LARGEST_FIT);
    this.#go({ x: x.middle, y: y.middle, scale: this.fitting, isFitted: true });
  }

  /** Zooms about a point that is given in pixels from the middle. */
  zoom(factor, dx = 0, dy = 0) {
    const scale = Math.min(Math.max(this.scale * factor, this.fitting / 2), LARGEST);
    const shift = 1 / this.scale - 1 / scale;
    this.#go({ x: this.x + dx * shift, y: this.y + dy * shift, scale });
  }

  /** Brings a switch near enough to read its neighbours' names, unless everything already is. */
  visit({ x, y }) {
    if (!this.isFitted || this.scale < 0.45) this.#go({ x, y, scale: Math.max(this.scale, 0.8) });
  }

  #pan(dx, dy) {
    this.#go({ x: this.x + dx / this.scale, y: this.y + dy / this.scale });
  }

  #go(view) {
    Object.assign(this, { isFitted: false }, view).moved();
  }

  /** A bare wheel scrolls the page until the map has been clicked. A pinch comes with Ctrl. */
  #wheel(event) {
    if (!event.ctrlKey && document.activeElement !== this.element) return;
    event.preventDefault();
    const box = this.element.getBoundingClientRect();
    const factor = STEP ** Math.max(-1, Math.min(1, -event.deltaY / 100));
    this.zoom(
      factor,
      event.clientX - box.x - box.width / 2,
      event.clientY - box.y - box.height / 2,
    );
  }

  #drag(last) {
    const { element } = this;
    element.onpointermove = (event) => {
      const [dx, dy] = [last.clientX - event.clientX, last.clientY - event.clientY];
      if (!event.buttons) return void (element.onpointermove = null);
      if (!element.hasPointerCapture(event.pointerId) && Math.hypot(dx, dy) < CLICK_PIXELS) return;
      // From here on the click goes to the map, and not to the switch where the drag began.
      element.setPointerCapture(event.pointerId);
      last = event;
      this.#pan(dx, dy);
    };
  }

  #key(event) {
    const action = {
      ArrowLeft: () => this.#pan(-KEY_PIXELS, 0),
      ArrowRight: () => this.#pan(KEY_PIXELS, 0),
      ArrowUp: () => this.#pan(0, -KEY_PIXELS),
      ArrowDown: () => this.#pan(0, KEY_PIXELS),
      "+": () => this.zoom(STEP),
      "=": () => this.zoom(STEP),
      "-": () => this.zoom(1 / STEP),
      0: () => this.fit(),
    }[event.key];
    if (!action || event.ctrlKey || event.metaKey || event.altKey) return;
    event.preventDefault();
    action();
  }
}
