// Joins the parts. Any change asks the server for what is in view, and cancels the request before.

import { Adjust } from "./adjust.js";
import * as api from "./api.js";
import { Brush } from "./brush.js";
import { byId, capitalised } from "./dom.js";
import { Look } from "./look.js";
import { showReport } from "./report.js";
import { SaveDialog } from "./save.js";
import { Viewer } from "./viewer.js";

const AFTER_A_CHANGE_MS = 40; // So that a slider in motion does not start a request for each step.
const AFTER_A_MOVE_MS = 200;
const COPIED_MS = 1500;

const picture = await api.state();
const { choices } = picture;
let request = new AbortController();
let timer = 0;
let isChoosing = false; // Whether the request has yet to show anything.
let movedMeanwhile = false;
let isLost = false;
let task = choices.task;

document.title = `${picture.name} · imrestore`;
byId("name").textContent = picture.name;
byId("size").textContent = [picture.width, picture.height, ...picture.axes.map(({ size }) => size)].join(" × ");

const viewer = new Viewer(picture, moved);
const look = new Look(picture, viewer, moved);
const brush = new Brush(viewer, choices.strokes, changed);
const adjust = new Adjust(picture, choices, changed);
const saveDialog = new SaveDialog(picture, choices, showEvent, changed);
brush.paintFor(picture.marks[task]);
changed();

function changed() {
  if (task !== choices.task) brush.paintFor(picture.marks[(task = choices.task)]);
  schedule(AFTER_A_CHANGE_MS);
}

// A search for the kernel is not thrown away only because the view has moved.
function moved() {
  if (isChoosing) movedMeanwhile = true;
  else schedule(AFTER_A_MOVE_MS);
}

function schedule(delay) {
  if (isLost) return;
  byId("stage").ariaBusy = "true";
  clearTimeout(timer);
  timer = setTimeout(restore, delay);
}

async function restore() {
  timer = 0;
  if (saveDialog.isOpen) return;
  request.abort();
  const own = (request = new AbortController());
  [isChoosing, movedMeanwhile] = [true, false];
  const body = { choices, place: look.place, view: viewer.view, name: saveDialog.name };
  const { ended, error } = await api.run("restore", body, own.signal, showEvent);
  if (own !== request || isLost) return;
  isChoosing = false;
  byId("status").textContent = "";
  byId("stage").ariaBusy = String(Boolean(timer));
  byId("open-save").disabled = Boolean(error);
  if (!error) return;
  showBanner(error, ended === "unmarked" ? "hint" : "error");
  byId("command").textContent = "";
  showReport();
  viewer.refresh(0);
}

function showEvent(event) {
  if (event.status) byId("status").textContent = `${capitalised(event.status)}…`;
  if (event.command) {
    byId("command").textContent = event.command;
    byId("open-save").disabled = false;
    showBanner("");
  }
  if (event.candidates) adjust.offer(event.candidates);
  if (event.revision) viewer.refresh(event.revision);
  if ("adjustable" in event) look.offerStretch(event.adjustable);
  if (event.report) {
    showReport(event.report);
    isChoosing = false;
    if (movedMeanwhile) schedule(0);
    movedMeanwhile = false;
  }
}

function showBanner(text, className = "") {
  Object.assign(byId("banner"), { textContent: capitalised(text), className, hidden: !text });
}

api.whenLost(() => {
  isLost = true;
  showBanner(api.LOST, "error");
  byId("status").textContent = "";
  byId("stage").ariaBusy = "false";
  byId("open-save").disabled = true;
  for (const group of document.querySelectorAll("aside fieldset")) group.disabled = true;
});

document.addEventListener("keydown", (event) => {
  if (!(event.ctrlKey || event.metaKey) || event.shiftKey) return;
  const isTyping = event.target.matches("input[type=text], input[type=number]");
  if (event.key === "s") saveDialog.open();
  else if (event.key === "z" && !isTyping && !saveDialog.isOpen) brush.undo();
  else return;
  event.preventDefault();
});

for (const button of document.querySelectorAll("[data-copies]")) {
  button.addEventListener("click", async () => {
    await navigator.clipboard.writeText(byId(button.dataset.copies).textContent);
    button.textContent = "Copied";
    setTimeout(() => (button.textContent = "Copy"), COPIED_MS);
  });
}
