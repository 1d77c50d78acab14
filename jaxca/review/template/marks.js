// Marks for more, less or no correction, and the commands that act on them.
// A row's id changes when it is redone, and so its mark goes.
const LONGEST_COMMAND = 7000; // Windows takes no more than 8,191 characters.
const redo = document.getElementById("redo");
const commands = JSON.parse(redo.dataset.commands);
const marksKey = `jaxca marks ${location.pathname}`;

function storedMarks() {
  try {
    return history.state?.marks ?? JSON.parse(localStorage.getItem(marksKey)) ?? {};
  } catch {
    return {}; // Some browsers give a local file no storage.
  }
}
const marks = new Map(Object.entries(storedMarks()).filter(([id]) => rowOf(id)));

function showCommands() {
  const linesOfCommand = new Map();
  for (const [id, mark] of marks) {
    const row = rowOf(id);
    const command = commands[row.dataset[mark]];
    const lines = linesOfCommand.get(command) ?? [command];
    if (lines.at(-1).length > command.length && lines.at(-1).length > LONGEST_COMMAND) lines.push(command);
    lines[lines.length - 1] += ` ${row.dataset.only}`;
    linesOfCommand.set(command, lines);
  }
  redo.hidden = !marks.size;
  redo.querySelector("summary b").textContent = marks.size;
  redo.querySelector("pre").textContent = [...linesOfCommand.values()].flat().join("\n");
  document.getElementById("copy").textContent = "Copy";
}

// Choosing a row's mark again takes it away.
function toggleMark(row, mark) {
  if (row?.dataset[mark] === undefined) return;
  if (marks.get(row.id) === mark) marks.delete(row.id);
  else marks.set(row.id, mark);
  press(row.querySelectorAll(".marks button"), marks.get(row.id));
  showCommands();
  remember({ marks: Object.fromEntries(marks) });
  try {
    localStorage.setItem(marksKey, JSON.stringify(Object.fromEntries(marks)));
  } catch {} // The history still has them.
}

document.querySelector("main").addEventListener("click", (event) => {
  const button = event.target.closest(".marks button");
  if (button) toggleMark(button.closest("article"), button.value);
});

document.getElementById("copy").addEventListener("click", async ({ target }) => {
  const text = redo.querySelector("pre");
  getSelection().selectAllChildren(text);
  try {
    await navigator.clipboard.writeText(text.textContent);
    target.textContent = "Copied";
  } catch {
    target.textContent = "Selected: copy it with the keyboard";
  }
});

for (const [id, mark] of marks) press(rowOf(id).querySelectorAll(".marks button"), mark);
showCommands();
