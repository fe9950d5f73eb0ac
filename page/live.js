// Keeps the page current, and says so when it cannot.
const EVERY_MS = 1000, PATIENCE_MS = 4000;
const shown = {};

async function refresh() {
  let isLive = false;
  try {
    const reply = await fetch("/state", { signal: AbortSignal.timeout(PATIENCE_MS) });
    const state = await reply.json();
    for (const [id, html] of Object.entries(state.parts)) {
      // The server has escaped every name. A part that is the same keeps its selection.
      if (shown[id] !== html) document.getElementById(id).innerHTML = shown[id] = html;
    }
    isLive = state.live;
  } catch {
    // The banner tells of it.
  }
  document.getElementById("lost").hidden = isLive;
  const prefix = !isLive ? "LOST: " : document.querySelector(".feeder.alarm") ? "ALARM: " : "";
  document.title = prefix + document.querySelector("body > h1").textContent;
  setTimeout(refresh, EVERY_MS);
}

refresh();
