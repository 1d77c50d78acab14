// Each photograph's adjustment. The server gets every change at once, as a pair of before and after,
// and merges it with whatever another tab did.
const LISTS = ["protect", "remove", "strokes"];
let states = {}; // By row, for those that can be adjusted: the `adjustment`, and whether it is `saved`.
const steps = { undo: {}, redo: {} }; // By row, lists of steps. A step has a pair for each row that it changed.
let sending = Promise.resolve();
let unsent = 0;

const isSame = (first, second) => JSON.stringify(first) === JSON.stringify(second);
const lacking = (items = [], others = []) => items.filter((item) => !others.some((other) => isSame(item, other)));

// The pair without the items that both have.
function trimmed(old, now) {
  const only = (own, other) => Object.fromEntries(LISTS.map((name) => [name, lacking(own[name], other[name])]));
  return [{ ...old, ...only(old, now) }, { ...now, ...only(now, old) }];
}

// As the server will merge it, and with the keys in its order.
function merged(adjustment, [old, now]) {
  const result = {};
  for (const name of ["sensitivity", "strength"]) {
    const value = old[name] === now[name] ? adjustment[name] : now[name];
    if (value !== undefined) result[name] = value;
  }
  for (const name of LISTS) {
    const kept = lacking(adjustment[name], old[name]);
    const items = [...kept, ...lacking(now[name], kept)];
    if (items.length) result[name] = items;
  }
  return result;
}

// Requests about states go one after another. Only the last one's answer is newer than what is shown.
function synchronize(request) {
  unsent += 1;
  sending = sending.then(async () => {
    try {
      const update = await request();
      if (unsent === 1) states = update;
    } catch (error) {
      complain(error);
    }
    unsent -= 1;
    showStates();
  });
  return sending;
}

const fetchStates = () => synchronize(() => ask("states", null));

function send(step) {
  for (const [id, pair] of Object.entries(step)) {
    if (states[id]) Object.assign(states[id], { adjustment: merged(states[id].adjustment, pair), saved: false });
  }
  notify("");
  synchronize(async () => {
    const changed = await ask("adjust", step, { outlives: true }).catch((error) => {
      if (error.status) fetchStates();
      throw error;
    });
    return { ...states, ...changed };
  });
  showStates();
}

// `change` takes and gives an adjustment. By default it is for the photograph in the viewer.
function adjust(change, ids = [view.row.id]) {
  const step = {};
  for (const id of ids.filter((id) => states[id])) {
    const old = states[id].adjustment;
    const pair = trimmed(old, change(old));
    if (!isSame(merged(old, pair), old)) step[id] = pair;
  }
  if (!Object.keys(step).length) return;
  (steps.undo[view.row.id] ??= []).push(step);
  steps.redo[view.row.id] = [];
  send(step);
}

function takeBack(from, to) {
  const step = steps[from][view.row.id]?.pop();
  if (!step) return;
  const reversed = Object.fromEntries(Object.entries(step).map(([id, [old, now]]) => [id, [now, old]]));
  (steps[to][view.row.id] ??= []).push(reversed);
  send(reversed);
}

addEventListener("focus", fetchStates);
addEventListener("beforeunload", (event) => {
  if (unsent > 1) event.preventDefault(); // The one that is under way outlives the page.
});
