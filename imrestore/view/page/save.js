// The dialog that saves: it names the file, asks before it replaces any, and gives the commands.

import * as api from "./api.js";
import { byId, capitalised } from "./dom.js";
import { warningItem } from "./report.js";

export class SaveDialog {
  #request = null;
  #mayReplace = false;

  // `onEvent` is told what the run says too, and `closed` is called when the dialog has gone.
  constructor(picture, choices, onEvent, closed) {
    Object.assign(this, { choices, onEvent });
    this.name = byId("output").value = picture.output; // The last that was saved under.
    byId("folder").textContent = picture.folder;
    byId("open-save").addEventListener("click", () => this.open());
    byId("confirm-save").addEventListener("click", () => this.#save());
    byId("close-save").addEventListener("click", () => byId("save").close());
    byId("output").addEventListener("input", () => this.#show("naming"));
    byId("output").addEventListener("keydown", (event) => {
      if (event.key !== "Enter") return;
      event.preventDefault(); // Or it would also press the button that takes the focus.
      if (!this.#mayReplace) this.#save();
    });
    byId("save").addEventListener("close", () => {
      this.#request?.abort();
      closed();
    });
  }

  get isOpen() {
    return byId("save").open;
  }

  open() {
    if (this.isOpen || byId("open-save").disabled) return;
    this.#show("naming");
    byId("save").showModal();
  }

  // The `step` is naming, asking, running, failed or saved.
  #show(step, message = "") {
    this.#mayReplace = step === "asking";
    byId("save-title").textContent = step === "saved" ? "Saved" : "Save the whole picture";
    byId("naming").hidden = step === "saved";
    byId("output").readOnly = step === "running";
    byId("progress").hidden = step !== "running";
    byId("progress").removeAttribute("value");
    byId("saved").hidden = step !== "saved";
    const className = { asking: "warning", failed: "error", running: "quiet" }[step] ?? "";
    Object.assign(byId("save-message"), { textContent: message, className });
    const hidden = step === "running" || step === "saved";
    Object.assign(byId("confirm-save"), { hidden, textContent: step === "asking" ? "Replace" : "Save" });
    byId("close-save").textContent = step === "saved" ? "Done" : "Cancel";
    if (hidden || step === "asking") byId("close-save").focus();
  }

  async #save() {
    const body = { choices: this.choices, name: byId("output").value.trim(), replace: this.#mayReplace };
    this.#request = new AbortController();
    this.#show("running");
    const { error } = await api.run("save", body, this.#request.signal, (event) => {
      if (event.status) byId("save-message").textContent = capitalised(event.status);
      if (event.done) byId("progress").value = event.done;
      if (event.existing) this.#show("asking", `This would replace ${event.existing.join(", ")}.`);
      if (event.saved) this.#showSaved(event, body.name);
      if (!event.status) this.onEvent(event);
    });
    if (error) this.#show("failed", capitalised(error));
  }

  #showSaved({ saved, command, batch, report }, name) {
    this.name = name;
    this.#show("saved", `${saved.join(", ")}, in ${byId("folder").textContent}.`);
    byId("saved-warnings").replaceChildren(...report.warnings.map(warningItem));
    byId("saved-command").textContent = command;
    byId("batch").hidden = !batch;
    byId("batch-command").textContent = batch ?? "";
  }
}
