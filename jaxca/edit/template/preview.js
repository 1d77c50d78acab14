// The viewer's patches come from the server, which corrects only what is in view. One request is under way
// at a time, and the next asks for whatever is wanted by then.
let live = null; // What the server said about the photograph in the viewer, if that can be adjusted.
let draft = {}; // The value of a slider that is still held.
let isFetching = false;

const adjustmentInView = () => ({ ...states[view.row.id]?.adjustment, ...draft });

function showRemark(own, text) {
  own.remark = text;
  draw();
}

async function showPreview(row) {
  const standIn = { image: row.querySelector(".frame img"), box: [0, 0, view.width, view.height] };
  const own = (shown = { remark: "loading…", standIn: standIn.image.naturalWidth ? standIn : null });
  [live, draft] = [null, {}];
  notify("");
  showStates();
  try {
    await sending;
    const opening = ask("open", { id: row.id });
    const facts = await withProgress(opening, (text) => showRemark(own, `${text || "loading"}…`));
    if (shown !== own) return;
    live = facts;
    [view.width, view.height] = facts.size;
  } catch (error) {
    if (shown !== own) return;
    showFiles(row);
    complain(error);
  }
  showStates();
}

async function fetchPatch(box, step, adjustment) {
  const response = await post("view", { id: view.row.id, box, step, adjustment });
  return { image: await createImageBitmap(await response.blob()), box, step, adjustment };
}

// The first version whose patch does not suit the view, with what to ask for.
function missingPatch() {
  const step = view.mode === "change" ? 1 : Math.max(1, Math.floor(1 / view.zoom));
  const box = boxInView(step);
  if (!box[2] || !box[3]) return null;
  for (const [version, adjustment] of [["before"], ["after", adjustmentInView()]]) {
    const patch = shown[version];
    const suits = patch && patch.step <= step && covers(patch.box, box) && isSame(patch.adjustment, adjustment);
    if (!suits) return { version, request: [box, step, adjustment] };
  }
  return null;
}

async function refreshPreview() {
  const own = shown;
  const missing = live && states[view.row.id] && !own.hasFailed && missingPatch();
  stage.setAttribute("aria-busy", Boolean(missing || isFetching || own.remark?.endsWith("…")));
  if (!missing || isFetching) return;
  isFetching = true;
  try {
    const tell = (text) => showRemark(own, `${text || "correcting"}…`);
    const patch = await withProgress(fetchPatch(...missing.request), tell);
    own[missing.version]?.image.close();
    own[missing.version] = patch;
    if (own.after) own.remark = "";
  } catch (error) {
    Object.assign(own, { hasFailed: true, remark: "not up to date" });
    if (shown === own) complain(error);
  }
  isFetching = false;
  draw();
}

hooks.open = showPreview;
