// The controls that change only what is shown: the plane, the channel and the stretch.

import { byId, clamp, dial, element } from "./dom.js";

const DIALS = ["faint", "black", "white"];

export class Look {
  place = {};

  // `moved` is called when another plane is chosen.
  constructor(picture, viewer, moved) {
    Object.assign(this, { picture, viewer });
    for (const { letter, name, size } of picture.axes) {
      const value = (this.place[letter] = Math.floor(size / 2));
      const range = { min: 0, max: size - 1, step: 1, value };
      const own = dial({ id: `axis-${letter}`, label: name, ...range }, (text) => {
        this.place[letter] = clamp(Math.round(text), 0, size - 1);
        own.set(this.place[letter]);
        this.#show();
        moved();
      });
      byId("axes").append(own.row);
    }
    const { channels } = picture;
    const together = channels.length > 3 ? "The first three" : "All";
    const options = channels.map((name, value) => element("option", { value }, name));
    byId("channel").append(element("option", { value: "" }, together), ...options);
    for (const id of [...DIALS, "channel"]) byId(id).addEventListener("input", () => this.#show());
    this.offerStretch(false);
    this.#show();
  }

  // A photograph is shown as it is.
  offerStretch(adjustable) {
    const { axes, channels } = this.picture;
    byId("look").hidden = !(adjustable || axes.length);
    byId("stretch").hidden = !adjustable;
    byId("channel-row").hidden = channels.length < 2;
  }

  #show() {
    const dials = Object.fromEntries([...DIALS, "channel"].map((id) => [id, byId(id).value]));
    this.viewer.show(new URLSearchParams({ ...this.place, ...dials }).toString());
  }
}
