// Talking to the server, and telling the user how that goes.
const STOPPED = "jaxca has stopped, so nothing more is kept. Start it again; your earlier adjustments are safe.";

function notify(text, isProblem = false) {
  for (const notice of document.querySelectorAll(".notice")) {
    Object.assign(notice, { textContent: text, hidden: !text });
    notice.classList.toggle("problem", isProblem);
  }
}
const complain = (error) => notify(error.message, true);

// An error's message is for the user. A request that `outlives` the page is sent even if the tab closes.
async function post(route, value, { outlives = false } = {}) {
  const body = JSON.stringify(value);
  const keepalive = outlives && body.length < 30_000; // Browsers take no more than 64 KB of these.
  const response = await fetch(route, { method: "POST", body, keepalive }).catch(() => {
    throw new Error(STOPPED);
  });
  if (!response.ok) throw Object.assign(new Error(await response.text()), { status: response.status });
  return response;
}
const ask = async (...request) => (await post(...request)).json();

// While `work` takes long, `show` hears what the server is doing, or else "".
async function withProgress(work, show) {
  let isWaiting = true;
  const timer = setInterval(async () => {
    const progress = await fetch("progress").then((response) => response.json(), () => ({}));
    if (isWaiting) show(progress.text ?? "");
  }, 400);
  try {
    return await work;
  } finally {
    isWaiting = false;
    clearInterval(timer);
  }
}
