// What was done: the kernel, the curve, the notes and the warnings.

import { byId, capitalised, element } from "./dom.js";

const [WIDTH, HEIGHT, INSET] = [150, 84, 7]; // Those of the curve's viewBox.

export const warningItem = (text) => element("li", { className: "warning" }, `Warning: ${text}`);

export function showReport({ line = "", notes = [], warnings = [], diagram, curve } = {}) {
  byId("messages").replaceChildren(
    ...warnings.map(warningItem),
    element("li", {}, capitalised(line)),
    ...notes.map((text) => element("li", { className: "note" }, capitalised(text))),
  );
  const figure = byId("diagram");
  figure.hidden = !diagram;
  if (diagram) {
    Object.assign(figure.querySelector("img"), { src: diagram.image, alt: `The ${diagram.name}` });
    figure.querySelector("figcaption").textContent = capitalised(diagram.name);
  }
  byId("curve").hidden = !(curve?.points.length > 1);
  if (!byId("curve").hidden) showCurve(curve);
}

// On a logarithmic scale, if every value is positive.
function showCurve({ name, points }) {
  const logarithmic = points.every(([, value]) => value > 0);
  const heights = points.map(([, value]) => (logarithmic ? Math.log(value) : value));
  const [low, high] = [Math.min(...heights), Math.max(...heights)];
  const [first, last] = [points[0][0], points.at(-1)[0]];
  const placed = points.map(([iteration], i) => [
    INSET + ((WIDTH - 2 * INSET) * (iteration - first)) / (last - first),
    INSET + ((HEIGHT - 2 * INSET) * (high - heights[i])) / (high - low || 1),
  ]);
  byId("curve").querySelector("polyline").setAttribute("points", placed.join(" "));
  byId("curve-name").textContent = `${capitalised(name)}, ${last} iterations`;
}
