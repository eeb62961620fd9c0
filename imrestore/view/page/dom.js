// Small helpers for elements. Text is only ever set as text, never parsed as markup.

export const byId = (id) => document.getElementById(id);
export const clamp = (value, low, high) => Math.min(Math.max(value, low), high);
export const capitalised = (text) => text.charAt(0).toUpperCase() + text.slice(1);

export function element(tag, properties = {}, ...children) {
  const made = Object.assign(document.createElement(tag), properties);
  made.append(...children);
  return made;
}

export const radios = (name) => [...document.getElementsByName(name)];

export function checkRadio(name, value) {
  for (const radio of radios(name)) radio.checked = radio.value === value;
}

// A slider with a field beside it, which also takes values beyond the slider's ends.
export function dial({ id, label, min, max, step, value, logarithmic = false }, changed) {
  const toSlider = logarithmic ? Math.log2 : Number;
  const fromSlider = (position) => (logarithmic ? +(2 ** position).toPrecision(2) : +position);
  const slider = element("input", { id, type: "range", min: toSlider(min), max: toSlider(max), step });
  const field = element("input", { type: "number", step: "any", ariaLabel: `${label}, as a number` });

  function set(text) {
    field.value = text;
    slider.value = toSlider(+text);
    slider.ariaValueText = text;
  }
  slider.addEventListener("input", () => {
    field.value = slider.ariaValueText = fromSlider(slider.value);
    changed(field.value);
  });
  field.addEventListener("change", () => {
    set(field.value);
    changed(field.value);
  });
  set(value);
  const row = element("div", { className: "row" }, element("label", { htmlFor: id }, label), slider, field);
  return { row, set, get: () => field.value };
}
