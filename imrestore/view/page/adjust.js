// The controls that become the command's options: task, kernel, strength, model and algorithm.

import { byId, capitalised, checkRadio, dial, element, radios } from "./dom.js";

const KERNEL_OPTIONS = ["kernel", "kernel_width", "light"];
const MOST_CANDIDATES = 8;
const SHAPES = {
  disk: {
    dials: [{ label: "Radius", min: 0.5, max: 30, step: 0.1, value: 3 }],
    spec: ([radius]) => `disk:${radius}`,
  },
  gaussian: {
    dials: [{ label: "Sigma", min: 0.3, max: 10, step: 0.05, value: 1.5 }],
    spec: ([sigma]) => `gaussian:${sigma}`,
  },
  motion: {
    dials: [
      { label: "Length", min: 2, max: 100, step: 0.5, value: 10 },
      { label: "Angle", min: -90, max: 90, step: 1, value: 0 },
    ],
    spec: ([length, angle]) => `motion:${length},angle=${angle}`,
  },
};

// The shape and the numbers of a spec that the dials can show.
function parsed(spec = "") {
  const [, shape, ...numbers] = spec.match(/^(disk|gaussian|motion):([\d.]+)(?:,angle=([-\d.]+))?$/) ?? [];
  return { shape, numbers };
}

export class Adjust {
  #dials = {};
  #candidates = [];

  // `choices` is changed in place, and `changed` is then called.
  constructor(picture, choices, changed) {
    Object.assign(this, { picture, choices, changed });
    this.#addTasks();
    this.#addShapes();
    const value = choices.options.strength ?? picture.typed.strength ?? 1;
    const range = { min: 0.125, max: 8, step: 0.1, logarithmic: true };
    const strength = dial({ id: "strength", label: "Strength", value, ...range }, (text) => this.#set("strength", text));
    strength.row.title = "Above 1 is smoother, and below 1 is crisper";
    byId("strength-dial").append(strength.row);
    for (const name of ["model", "algorithm"]) {
      byId(name).addEventListener("change", () => this.#set(name, byId(name).value || undefined));
    }
    this.#list("algorithm", picture.algorithms);
    this.#showTask();
    this.offer(picture.candidates);
  }

  #set(name, value) {
    if (value === undefined) delete this.choices.options[name];
    else this.choices.options[name] = value;
    this.changed();
  }

  #list(name, values) {
    const typed = this.picture.typed[name];
    const first = element("option", { value: "" }, typed ? `${typed}, as given` : "Automatic");
    byId(name).replaceChildren(first, ...values.map((value) => element("option", { value }, value)));
    byId(name).value = this.choices.options[name] ?? "";
  }

  #addTasks() {
    const tasks = Object.keys(this.picture.models);
    byId("tasks").hidden = tasks.length < 2;
    for (const value of tasks) {
      const radio = element("input", { type: "radio", name: "task", value, checked: value === this.choices.task });
      radio.addEventListener("change", () => {
        this.choices.task = value;
        for (const name of [...KERNEL_OPTIONS, "model"]) delete this.choices.options[name];
        this.#showTask();
        this.changed();
      });
      byId("task-choices").append(element("label", {}, radio, element("span", {}, capitalised(value))));
    }
  }

  #showTask() {
    const { task, options } = this.choices;
    byId("blur").hidden = task !== "deblur";
    this.#list("model", this.picture.models[task]);
    const isCandidate = this.picture.candidates.some((each) => this.#isChosen(each.options));
    this.#showShape((!isCandidate && parsed(options.kernel).shape) || "");
  }

  #addShapes() {
    const { typed } = this.picture;
    if (typed.kernel) byId("own-kernel").textContent = "Given";
    for (const [shape, { dials }] of Object.entries(SHAPES)) {
      const make = (each) => dial({ id: `${shape}-${each.label}`, ...each }, () => this.#useShape(shape));
      this.#dials[shape] = dials.map(make);
    }
    for (const spec of [typed.kernel, this.choices.options.kernel]) this.#startFrom(spec);
    for (const radio of radios("shape")) {
      radio.addEventListener("change", () => {
        this.#showShape(radio.value);
        this.#useShape(radio.value);
      });
    }
  }

  #startFrom(spec) {
    const { shape, numbers } = parsed(spec);
    this.#dials[shape]?.forEach((own, i) => own.set(numbers[i] ?? 0));
  }

  #showShape(shape) {
    checkRadio("shape", shape);
    byId("candidates").hidden = Boolean(shape);
    byId("shape-dials").replaceChildren(...(this.#dials[shape] ?? []).map((own) => own.row));
    this.#markChosen();
  }

  // A kernel that the user has dialled is obeyed, and not corrected.
  #useShape(shape) {
    const numbers = this.#dials[shape]?.map((own) => own.get());
    this.#useKernel(shape ? { kernel: SHAPES[shape].spec(numbers), kernel_width: "1" } : {});
  }

  #useKernel(options) {
    for (const name of KERNEL_OPTIONS) delete this.choices.options[name];
    Object.assign(this.choices.options, options);
    this.#markChosen();
    this.changed();
  }

  #isChosen(options) {
    return KERNEL_OPTIONS.every((name) => options[name] === this.choices.options[name]);
  }

  // The first is the automatic choice, which takes no options.
  offer(candidates) {
    if (JSON.stringify(candidates) === JSON.stringify(this.picture.candidates) && this.#candidates.length) return;
    this.picture.candidates = candidates;
    const shown = candidates.filter((each, i) => i < MOST_CANDIDATES - 1 || each.score === 0);
    this.#candidates = shown.map((candidate, i) => {
      const options = i ? candidate.options : {};
      const light = candidate.options.light ? `${candidate.light} light` : "as it is";
      const button = element(
        "button",
        { title: `${candidate.kernel}, ${light}. Score ${candidate.score}` },
        element("img", { src: candidate.image, alt: "" }),
        element("span", {}, candidate.kernel.split(/[,:]/)[0].replace("estimated", "shake")),
        element("span", { className: "quiet" }, i ? light.replace(" light", "") : "best"),
      );
      button.addEventListener("click", () => this.#useKernel(options));
      return { button, options };
    });
    byId("candidates").replaceChildren(...this.#candidates.map(({ button }) => button));
    // Each shape's dials start from the best of its kind.
    if (!this.choices.options.kernel) for (const each of candidates.toReversed()) this.#startFrom(each.kernel);
    this.#markChosen();
  }

  #markChosen() {
    for (const { button, options } of this.#candidates) button.ariaPressed = String(this.#isChosen(options));
  }
}
