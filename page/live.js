// Keeps the page current, and says so when it cannot.
const EVERY_MS = 1000, PATIENCE_MS = 4000;
const banner = document.getElementById("lost"), shown = {};
let title = document.title, stamp = "";

const keyOf = details => details.closest("[data-key]")?.dataset.key;

// The server has escaped every name. What the reader has opened stays open.
function replace(part, html) {
  const opened = [...part.querySelectorAll("details[open]")].map(keyOf);
  part.innerHTML = html;
  for (const each of part.querySelectorAll("details")) each.open = opened.includes(keyOf(each));
}

async function refresh() {
  let isLive = false;
  try {
    const address = `${banner.dataset.state}?stamp=${stamp}`;
    const reply = await fetch(address, { signal: AbortSignal.timeout(PATIENCE_MS) });
    const state = await reply.json();
    for (const [id, html] of Object.entries(state.parts)) {
      // A part that is the same keeps its selection.
      if (shown[id] !== html) replace(document.getElementById(id), shown[id] = html);
    }
    ({ live: isLive, title, stamp } = state);
    document.getElementById("as-of").textContent = state.as_of;
  } catch {
    // The banner tells of it.
  }
  banner.hidden = isLive;
  document.title = isLive ? title : `LOST: ${title}`;
  setTimeout(refresh, EVERY_MS);
}

refresh();
