// The brush and the eraser. The server paints the same strokes into the mask.

import { byId, checkRadio, clamp, dial, element, radios } from "./dom.js";
import { ARROWS } from "./viewer.js";

const COLOUR = "rgb(255 64 96)";
const OPACITY = { mask: 0.55, region: 0.25 };
const TITLES = { mask: "Paint what is to be removed", region: "If only a part is blurred, paint it" };
const TOOL_KEYS = { m: "move", b: "brush", e: "eraser" };
const KEY_STEP = 10; // In pixels of the screen.
const SIZE_SHARE = 1 / 25; // Of the picture's longer side, to begin with.
const SIZE_STEP = 1.25;
const LARGEST = 1000;

export class Brush {
  #kind = null; // "mask" or "region"; null if the task has neither.
  #tool = "move";
  #place = null; // Where the brush is, in the picture.
  #stroke = null; // That which is being painted.
  #spaceHeld = false;
  #sheet = element("canvas");

  // `strokes` has a list for each kind, which is changed in place. `changed` is then called.
  constructor(viewer, strokes, changed) {
    Object.assign(this, { viewer, strokes, changed });
    const { width, height } = viewer.picture;
    const value = clamp(Math.round(SIZE_SHARE * Math.max(width, height)), 1, LARGEST);
    const range = { min: 1, max: LARGEST, step: 0.1, logarithmic: true };
    this.sizeDial = dial({ id: "brush-size", label: "Size", value, ...range }, () => viewer.redraw());
    byId("brush-dial").append(this.sizeDial.row);
    viewer.overlay = (context) => this.#draw(context);
    for (const radio of radios("tool")) radio.addEventListener("change", () => this.#take(radio.value));
    byId("undo").addEventListener("click", () => this.undo());
    this.#listenToPointer();
    this.#listenToKeys();
  }

  get #size() {
    return clamp(Math.round(this.sizeDial.get()) || 1, 1, LARGEST);
  }

  get #own() {
    return this.strokes[this.#kind] ?? [];
  }

  paintFor(kind) {
    this.#kind = kind ?? null;
    byId("paint").hidden = !kind;
    byId("paint-title").textContent = TITLES[kind] ?? "";
    this.#take(kind === "mask" ? "brush" : "move");
  }

  undo() {
    if (this.#own.pop()) this.#commit();
  }

  #take(tool) {
    this.#tool = this.#kind ? tool : "move";
    checkRadio("tool", this.#tool);
    this.viewer.canvas.classList.toggle("painting", this.#tool !== "move");
    byId("brush-dial").hidden = this.#tool === "move";
    byId("undo").disabled = !this.#own.length;
    this.viewer.redraw();
  }

  #commit() {
    this.#take(this.#tool);
    this.changed();
  }

  #extend() {
    const { width, height } = this.viewer.picture;
    const limit = [width, height];
    const point = this.#place.map((value, i) => +clamp(value, -LARGEST, limit[i] + LARGEST).toFixed(1));
    this.#stroke ??= { points: [], size: this.#size, erase: this.#tool === "eraser" };
    this.#stroke.points.push(point);
  }

  #lift() {
    if (!this.#stroke) return;
    this.#own.push(this.#stroke);
    this.#stroke = null;
    this.#commit();
  }

  // These capture, so that they come before the viewer's own.
  #listenToPointer() {
    const { canvas } = this.viewer;
    canvas.addEventListener("pointerdown", (event) => {
      if (this.#tool === "move" || event.button || this.#spaceHeld) return;
      event.preventDefault();
      canvas.focus({ focusVisible: false });
      canvas.setPointerCapture(event.pointerId);
      this.#place = this.viewer.pointOf(event);
      this.#extend();
      this.viewer.redraw();
    }, { capture: true });
    canvas.addEventListener("pointermove", (event) => {
      if (this.#tool === "move") return;
      this.#place = this.viewer.pointOf(event);
      if (this.#stroke) this.#extend();
      this.viewer.redraw();
    });
    canvas.addEventListener("lostpointercapture", () => this.#lift());
    canvas.addEventListener("pointerleave", () => {
      this.#place = null;
      this.viewer.redraw();
    });
  }

  #listenToKeys() {
    const { canvas } = this.viewer;
    canvas.addEventListener("keydown", (event) => {
      if (event.ctrlKey || event.metaKey || !this.#press(event)) return;
      event.preventDefault();
      this.viewer.redraw();
    }, { capture: true });
    canvas.addEventListener("keyup", (event) => {
      if (event.key === " ") this.#spaceHeld = false;
      if (event.key === "Shift" || event.key === "Enter") this.#lift();
    });
    canvas.addEventListener("blur", () => {
      this.#spaceHeld = false;
      this.#lift();
    });
  }

  // Returns whether the key was the brush's.
  #press({ key, shiftKey }) {
    if (key in TOOL_KEYS) {
      this.#take(TOOL_KEYS[key]);
      return true;
    }
    if (this.#tool === "move") return false;
    this.#place ??= this.viewer.centre;
    if (key === " ") this.#spaceHeld = true;
    else if (key === "Enter") this.#extend();
    else if (key === "[") this.sizeDial.set(Math.max(Math.floor(this.#size / SIZE_STEP), 1));
    else if (key === "]") this.sizeDial.set(Math.min(Math.ceil(this.#size * SIZE_STEP), LARGEST));
    else if (key in ARROWS) this.#nudge(ARROWS[key], shiftKey);
    else return false;
    return true;
  }

  #nudge(direction, painting) {
    const { viewer } = this;
    if (painting && !this.#stroke) this.#extend();
    this.#place = this.#place.map((value, i) => value + (direction[i] * KEY_STEP) / viewer.scale);
    if (painting) this.#extend();
    const [[x, y], [left, top, right, bottom]] = [this.#place, viewer.view];
    const inView = left <= x && x <= right && top <= y && y <= bottom;
    if (!inView) viewer.panBy(direction.map((sign) => sign * KEY_STEP));
  }

  #draw(context) {
    const { viewer } = this;
    const strokes = [...this.#own, ...(this.#stroke ? [this.#stroke] : [])];
    if (strokes.length || this.#kind in viewer.layers) {
      this.#paintSheet(strokes);
      // The result stays in view, but for while a stroke is painted.
      viewer.between(context, 0, this.#stroke ? 1 : viewer.divider, () => {
        context.globalAlpha = OPACITY[this.#kind];
        context.drawImage(this.#sheet, 0, 0);
      });
    }
    if (this.#tool === "move" || !this.#place) return;
    viewer.align(context);
    for (const [colour, width] of [["#000a", 3], ["#fff", 1]]) {
      Object.assign(context, { strokeStyle: colour, lineWidth: width / viewer.scale });
      context.beginPath();
      context.arc(...this.#place, this.#size / 2, 0, 2 * Math.PI);
      context.stroke();
    }
  }

  #paintSheet(strokes) {
    const { viewer } = this;
    Object.assign(this.#sheet, { width: viewer.canvas.width, height: viewer.canvas.height });
    const context = this.#sheet.getContext("2d");
    viewer.align(context);
    context.rect(0, 0, viewer.picture.width, viewer.picture.height);
    context.clip();
    viewer.drawLayer(context, this.#kind);
    Object.assign(context, { strokeStyle: COLOUR, lineCap: "round", lineJoin: "round" });
    for (const { points, size, erase } of strokes) {
      context.globalCompositeOperation = erase ? "destination-out" : "source-over";
      context.lineWidth = size;
      context.beginPath();
      context.moveTo(points[0][0] + 0.01, points[0][1]); // A line of no length is not drawn.
      for (const point of points) context.lineTo(...point);
      context.stroke();
    }
  }
}
