// The editor's controls, and saving.
const panel = document.getElementById("panel");
const sliders = ["sensitivity", "strength"].map((name) => panel.querySelector(`[name=${name}]`));
const buttonFor = (action) => document.querySelector(`button[value=${action}]`);
const unsavedIds = () => rows.map((row) => row.id).filter((id) => states[id]?.saved === false);
let copied = null;
let isSaving = false;

function showStates() {
  for (const row of rows) {
    const isUnsaved = states[row.id]?.saved === false && !row.classList.contains("planned");
    const tag = row.querySelector(".unsaved");
    if (!isUnsaved) tag?.remove();
    else if (!tag) row.querySelector(".tags").insertAdjacentHTML("beforeend", ' <span class="unsaved">not saved</span>');
  }
  const count = unsavedIds().length;
  Object.assign(buttonFor("saveAll"), { disabled: isSaving || !count, textContent: `Save all ${count || ""}` });
  if (viewer.open) showPanel(live && states[view.row.id]);
  draw();
}

function showPanel(state) {
  const adjustment = adjustmentInView();
  panel.querySelector("fieldset").disabled = buttonFor("save").disabled = !state || isSaving;
  for (const control of panel.querySelectorAll(".auto")) control.hidden = live?.sensitivity === null;
  for (const slider of sliders) {
    const value = adjustment[slider.name] ?? live?.[slider.name];
    slider.value = value ?? 0;
    slider.previousElementSibling.textContent = value?.toFixed(2) ?? "";
  }
  showHues(adjustment);
  press(panel.querySelectorAll("#tools > button"), tool);
  if (tool && state) stage.dataset.tool = tool;
  else delete stage.dataset.tool;
  const strokes = adjustment.strokes?.length;
  const painted = strokes ? `${strokes} brush stroke${strokes > 1 ? "s" : ""}.` : "";
  const hint = tool ? `${HINTS[tool]} Press the tool again to pan.` : "";
  document.getElementById("hint").textContent = `${hint} ${painted}`;
  for (const name of ["undo", "redo"]) buttonFor(name).disabled = !steps[name][view.row.id]?.length;
  buttonFor("paste").disabled = !copied;
  const effect = state?.replaces ? "Save replaces the original, and cannot be undone." : "Save writes the output.";
  document.getElementById("saved").textContent = state ? (state.saved ? "Nothing to save." : effect) : "";
}

function showHues(adjustment) {
  const list = document.getElementById("hues");
  const hues = ["protect", "remove"].flatMap((name) => (adjustment[name] ?? []).map((color) => [name, color]));
  if (list.dataset.hues === String(hues)) return; // A new button would lose the focus.
  list.dataset.hues = hues;
  list.replaceChildren();
  for (const [name, color] of hues) {
    const button = list.appendChild(document.createElement("button"));
    Object.assign(button, { textContent: `${name} ×`, ariaLabel: `No longer ${name} ${color}`, title: color });
    button.style.setProperty("--hue", color);
    button.onclick = () => adjust((old) => ({ ...old, [name]: lacking(old[name], [color]) }));
  }
}

// At the batch's own value, a slider is no adjustment.
function setSlider(name, value) {
  draft = {};
  value = clamp(Math.round(100 * value) / 100, 0, 1);
  adjust((old) => ({ ...old, [name]: value === live[name] ? undefined : value }));
  showStates();
}

function nudgeSensitivity(change) {
  if (live.sensitivity !== null) setSlider("sensitivity", Number(sliders[0].value) + change);
}

for (const slider of sliders) {
  slider.addEventListener("input", () => {
    draft = { [slider.name]: Number(slider.value) };
    showStates();
  });
  slider.addEventListener("change", () => setSlider(slider.name, Number(slider.value)));
}
brushSize.addEventListener("input", draw);

// Strokes belong to their own photograph.
const withSettingsOf = (source) => (old) => ({ ...source, strokes: old.strokes });

// The saved rows have new figures and crops.
async function refreshRows() {
  const page = new DOMParser().parseFromString(await (await fetch(".")).text(), "text/html");
  for (const row of rows) {
    const fresh = page.getElementById(row.id);
    if (!fresh || fresh.querySelector("img")?.getAttribute("src") === row.querySelector("img")?.getAttribute("src")) continue;
    for (const name in row.dataset) delete row.dataset[name];
    Object.assign(row.dataset, { ...fresh.dataset });
    row.className = fresh.className;
    row.replaceChildren(...fresh.children);
  }
  document.querySelector("h1").textContent = page.querySelector("h1").textContent;
}

async function saveOne(id, progress) {
  const request = (replace) => {
    const saving = ask("save", { id, adjustment: states[id].adjustment, replace });
    return withProgress(saving, (text) => notify(`${text || progress}…`));
  };
  notify(`${progress}…`);
  return request(false).catch((error) => {
    if (error.status !== 409) throw error;
    if (confirm(`${error.message} Replace it?`)) return request(true);
    throw new Error(`Not saved: ${error.message}`);
  });
}

// Returns whether all were saved without a warning.
async function save(ids) {
  if (isSaving) return false;
  isSaving = true;
  showStates();
  await sending;
  const problems = [];
  for (const [index, id] of ids.entries()) {
    const progress = ids.length > 1 ? `Saving ${index + 1} of ${ids.length}` : "Saving";
    const texts = await saveOne(id, progress).catch((error) => [error.message]);
    problems.push(...texts.map((text) => `${rowOf(id).querySelector("h2").textContent}: ${text}`));
  }
  await refreshRows().catch(() => {});
  await fetchStates();
  isSaving = false;
  const isReplaced = viewer.open && live && !states[view.row.id];
  if (isReplaced) {
    live = tool = null;
    showFiles(view.row);
  }
  notify(problems.join(" ") || (isReplaced ? "Saved. The original has been replaced." : "Saved."), problems.length > 0);
  showStates();
  return !problems.length;
}

async function quit() {
  await sending;
  presence?.close();
  await post("quit", null).catch(() => {});
  removeEventListener("focus", fetchStates);
  viewer.close();
  for (const part of document.querySelectorAll("header, nav, main")) part.hidden = true;
  document.body.insertAdjacentHTML("afterbegin", '<p class="ended">jaxca has ended. You can close this tab.</p>');
}

const listActions = {
  saveAll() {
    const replaced = unsavedIds().filter((id) => states[id].replaces).length;
    if (!replaced || confirm(`This replaces ${replaced} of your originals, and cannot be undone.`)) save(unsavedIds());
  },
  done: async () => (await save(unsavedIds())) && quit(),
  quit,
};
const editActions = {
  ...Object.fromEntries(Object.keys(HINTS).map((name) => [name, () => chooseTool(name)])),
  undo: () => takeBack("undo", "redo"),
  redo: () => takeBack("redo", "undo"),
  reset: () => adjust(() => ({})),
  copy() {
    copied = adjustmentInView();
    notify("Copied the sliders and hues. Paste them on another photograph.");
    showStates();
  },
  paste: () => copied && adjust(withSettingsOf(copied)),
  pasteAll() {
    const ids = rows.filter((row) => !row.hidden && states[row.id]).map((row) => row.id);
    adjust(withSettingsOf(adjustmentInView()), ids);
    notify(`All ${ids.length} in the list now have these sliders and hues. "Save all" there writes them.`);
  },
  save: () => save([view.row.id]),
};

const whileAdjustable = (action) => (event) => live && states[view.row.id] && !isSaving && action(event);
const editKeys = {
  p: editActions.protectHue,
  r: editActions.removeHue,
  o: editActions.protectSpot,
  x: editActions.fixSpot,
  m: () => nudgeSensitivity(0.1),
  l: () => nudgeSensitivity(-0.1),
  "[": () => brushSize.stepDown(4),
  "]": () => brushSize.stepUp(4),
  " ": () => useTool()?.end(),
  enter: () => useTool()?.end(),
};
const editCommands = {
  z: (event) => (event.shiftKey ? editActions.redo() : editActions.undo()),
  y: editActions.redo,
  c: editActions.copy,
  v: editActions.paste,
  s: editActions.save,
};
for (const [keys, actions] of [[viewerActions, editActions], [viewerKeys, editKeys], [commandKeys, editCommands]]) {
  for (const [name, action] of Object.entries(actions)) keys[name] = whileAdjustable(action);
}
viewerActions.done = listActions.done;
document.getElementById("actions").addEventListener("click", (event) => listActions[event.target.value]?.());
// The keys go on to the photograph, so that Enter uses the tool.
document.getElementById("tools").addEventListener("click", (event) => event.target.value && canvas.focus());
// Esc puts a tool down before it closes the viewer.
viewer.addEventListener("keydown", (event) => {
  if (event.key !== "Escape" || !tool) return;
  event.preventDefault();
  chooseTool(null);
});

// The caller of `jaxca-edit` waits until the last tab is closed.
const presence = buttonFor("done") && new EventSource("presence");
fetchStates();
if (rows.length === 1 && !history.state) openViewer(rows[0]);
