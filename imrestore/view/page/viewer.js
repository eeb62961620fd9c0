// Before and after under a divider, with zoom and pan.

import { byId, clamp } from "./dom.js";
import { Tiles } from "./tiles.js";

const MOST_ZOOM = 32;
const ZOOM_STEP = Math.SQRT2;
const WHEEL_PIXELS = 400; // So much scrolling doubles the zoom.
const KEY_PAN = 60; // In pixels of the screen.
const MARGIN = 12;
export const ARROWS = { ArrowLeft: [-1, 0], ArrowRight: [1, 0], ArrowUp: [0, -1], ArrowDown: [0, 1] };

export class Viewer {
  canvas = byId("picture");
  scale = 1; // CSS pixels for each of the picture's.
  centre = [0, 0];
  divider = 0.5;
  overlay = null; // Called after the picture is drawn, with the context.
  #fitted = true;
  #frame = 0;

  // `moved` is called when another part of the picture has come into view.
  constructor(picture, moved) {
    Object.assign(this, { picture, moved });
    const layer = (name) => [name, new Tiles(name, picture, () => this.redraw())];
    this.layers = Object.fromEntries(["before", "after", ...picture.marked].map(layer));
    new ResizeObserver(() => (this.#fitted ? this.fit() : this.#move(this.centre))).observe(this.canvas);
    this.fit();
    this.#listenToPointer();
    this.#listenToKeys();
    this.#listenToDivider();
  }

  get #size() {
    return [this.canvas.clientWidth, this.canvas.clientHeight];
  }

  // The left, top, right and bottom of what is in view, in the picture's pixels.
  get view() {
    const [left, top] = this.toPicture([0, 0]).map((edge) => Math.max(Math.floor(edge), 0));
    const [right, bottom] = this.toPicture(this.#size).map(Math.ceil);
    return [left, top, Math.min(right, this.picture.width), Math.min(bottom, this.picture.height)];
  }

  toPicture(point) {
    return point.map((value, i) => this.centre[i] + (value - this.#size[i] / 2) / this.scale);
  }

  pointOf(event) {
    const { left, top } = this.canvas.getBoundingClientRect();
    return this.toPicture([event.clientX - left, event.clientY - top]);
  }

  get #fitScale() {
    const [across, down] = this.#size.map((side) => side - 2 * MARGIN);
    return Math.min(across / this.picture.width, down / this.picture.height, MOST_ZOOM);
  }

  fit() {
    this.scale = this.#fitScale;
    this.#move([this.picture.width / 2, this.picture.height / 2]);
    this.#fitted = true;
  }

  // The `anchor`, a point of the picture, stays where it is on the screen.
  zoomTo(scale, anchor = this.centre) {
    const old = this.scale;
    this.scale = clamp(scale, Math.min(this.#fitScale, 1) / 2, MOST_ZOOM);
    this.#move(anchor.map((value, i) => value + ((this.centre[i] - value) * old) / this.scale));
  }

  panBy(shift) {
    this.#move(this.centre.map((value, i) => value + shift[i] / this.scale));
  }

  #move([x, y]) {
    this.#fitted = false;
    this.centre = [clamp(x, 0, this.picture.width), clamp(y, 0, this.picture.height)];
    byId("zoom").value = `${Math.round(100 * this.scale * devicePixelRatio)}%`;
    this.redraw();
    this.moved();
  }

  show(query) {
    for (const tiles of Object.values(this.layers)) tiles.query = query;
    this.redraw();
  }

  // A result can change the stretch, and under a simulation the input too.
  refresh(revision) {
    this.layers.before.revision = this.layers.after.revision = revision;
    this.redraw();
  }

  redraw() {
    this.canvas.ariaBusy = "true";
    this.#frame ||= requestAnimationFrame(() => {
      this.#frame = 0;
      this.#draw();
      this.canvas.ariaBusy = String(Object.values(this.layers).some((tiles) => tiles.loading));
    });
  }

  // Make a context count in the picture's pixels.
  align(context) {
    const scale = this.scale * devicePixelRatio;
    const [x, y] = this.toPicture([0, 0]);
    context.setTransform(scale, 0, 0, scale, Math.round(-x * scale), Math.round(-y * scale));
    context.imageSmoothingEnabled = scale < 2 && scale !== 1; // Far in, each pixel is a square.
  }

  drawLayer(context, name) {
    this.layers[name]?.draw(context, this.view, this.scale * devicePixelRatio);
  }

  // Draw only between these shares of the width.
  between(context, from, to, draw) {
    context.save();
    context.resetTransform();
    const [left, right] = [from, to].map((share) => Math.round(share * this.canvas.width));
    context.beginPath();
    context.rect(left, 0, right - left, this.canvas.height);
    context.clip();
    draw();
    context.restore();
  }

  #draw() {
    const [width, height] = this.#size.map((side) => Math.round(side * devicePixelRatio));
    if (width !== this.canvas.width || height !== this.canvas.height) {
      Object.assign(this.canvas, { width, height });
    }
    const context = this.canvas.getContext("2d");
    context.resetTransform();
    context.clearRect(0, 0, width, height);
    for (const [name, from, to] of [["before", 0, this.divider], ["after", this.divider, 1]]) {
      this.between(context, from, to, () => {
        this.align(context);
        this.drawLayer(context, name);
      });
    }
    this.overlay?.(context);
  }

  #listenToPointer() {
    const { canvas } = this;
    let last = null;
    canvas.addEventListener("pointerdown", (event) => {
      if (event.defaultPrevented) return; // The brush has taken it.
      last = event;
      canvas.setPointerCapture(event.pointerId);
    });
    canvas.addEventListener("pointermove", (event) => {
      if (!last) return;
      this.panBy([last.clientX - event.clientX, last.clientY - event.clientY]);
      last = event;
    });
    canvas.addEventListener("lostpointercapture", () => (last = null));
    byId("stage").addEventListener("wheel", (event) => {
      event.preventDefault();
      this.zoomTo(this.scale * 2 ** (-event.deltaY / WHEEL_PIXELS), this.pointOf(event));
    }, { passive: false });
  }

  #listenToKeys() {
    const zoomIn = () => this.zoomTo(this.scale * ZOOM_STEP);
    const zoomOut = () => this.zoomTo(this.scale / ZOOM_STEP);
    const actual = () => this.zoomTo(1 / devicePixelRatio);
    const fit = () => this.fit();
    const buttons = { "zoom-in": zoomIn, "zoom-out": zoomOut, actual, fit };
    for (const [id, action] of Object.entries(buttons)) byId(id).addEventListener("click", action);
    const keys = { "+": zoomIn, "=": zoomIn, "-": zoomOut, 1: actual, 0: fit };
    this.canvas.addEventListener("keydown", (event) => {
      if (event.defaultPrevented || event.ctrlKey || event.metaKey) return;
      if (event.key in ARROWS) this.panBy(ARROWS[event.key].map((sign) => sign * KEY_PAN));
      else if (event.key in keys) keys[event.key]();
      else return;
      event.preventDefault();
    });
  }

  #listenToDivider() {
    const handle = byId("divider");
    const place = (share) => {
      this.divider = clamp(share, 0, 1);
      handle.style.left = `${100 * this.divider}%`;
      handle.ariaValueNow = Math.round(100 * this.divider);
      byId("before-tag").hidden = this.divider < 0.08;
      byId("after-tag").hidden = this.divider > 0.92;
      this.redraw();
    };
    handle.addEventListener("pointerdown", (event) => handle.setPointerCapture(event.pointerId));
    handle.addEventListener("pointermove", (event) => {
      const { left, width } = this.canvas.getBoundingClientRect();
      if (handle.hasPointerCapture(event.pointerId)) place((event.clientX - left) / width);
    });
    handle.addEventListener("keydown", (event) => {
      const step = { ArrowLeft: -0.02, ArrowRight: 0.02, Home: -1, End: 1 }[event.key];
      if (!step) return;
      event.preventDefault();
      place(this.divider + step);
    });
  }
}
