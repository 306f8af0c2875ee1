// Keeps the controls, the drawing and the URL in step.

const linkedState = () => stateFrom(new URLSearchParams(location.hash.slice(1)));
const isLinked = () => location.hash.includes("=");
const ADDRESS_DELAY_MS = 150; // Browsers limit how often the address may change.

let state = linkedState();
let drawing = null;
let addressTimer = null;

// Changes that come while a drawing is under way are drawn together, after it.
async function redraw() {
  const isUnderWay = drawing !== null;
  drawing = state;
  if (isUnderWay) return;
  byId("explorer").ariaBusy = "true";
  try {
    for (let drawn = null; drawn !== drawing; ) {
      await new Promise((resume) => setTimeout(resume));
      const slice = sliceOf((drawn = drawing));
      byId("slice-title").textContent = sliceTitle(drawn);
      showLegend(drawn, slice);
      if (byId("slice-details").open) showTable(drawn, slice);
      await showPanels(drawn, slice);
    }
  } finally {
    drawing = null;
    byId("explorer").ariaBusy = "false";
  }
}

const writeAddress = () => history.replaceState(null, "", `#${queryOf(state)}`);

function change(key, value) {
  const query = queryOf(state);
  query.set(key, value);
  const measure = data.measures.find(({ name }) => name === query.get("measure"));
  if (String(measure.dims) !== String(state.measure.dims)) ["x", "by", "panels"].forEach((role) => query.delete(role));
  if (key === "view") ["by", "panels"].forEach((role) => query.delete(role));
  // An axis that is taken from one role leaves it the axis that it replaces.
  const taken = ["x", "by", "panels"].find((role) => role !== key && key in state.measure.view && state[role] === value);
  if (taken) query.set(taken, state[key] ?? "");
  state = stateFrom(query);
  // A model less itself is zero everywhere, so the next one is shown.
  const based = key.startsWith("base.") && key.slice("base.".length);
  const isItsOwnBase = Object.entries(state.base).every(([dim, step]) => heldDims(state).includes(dim) && state.at[dim] === step);
  if (based && value && isItsOwnBase) state.at[based] = (state.at[based] + 1) % sizeOf(based);
  showControls(state);
  writeAddress();
  redraw();
}

function slide(dim, step) {
  state = { ...state, at: { ...state.at, [dim]: step } };
  clearTimeout(addressTimer);
  addressTimer = setTimeout(writeAddress, ADDRESS_DELAY_MS);
  redraw();
}

function follow() {
  state = linkedState();
  showControls(state);
  if (isLinked()) byId("explorer").scrollIntoView();
  redraw();
}

await loadPlotly();
byId("download").onclick = () => download(state);
byId("slice-details").ontoggle = redraw;
addEventListener("resize", () => matchMedia("print").matches || redraw());
addEventListener("hashchange", () => isLinked() && follow());
// A link to a section scrolls there, and leaves the explorer's view in the address.
for (const link of document.querySelectorAll("nav a")) {
  link.onclick = (event) => {
    if (!isLinked()) return;
    event.preventDefault();
    byId(link.hash.slice(1)).scrollIntoView();
  };
}
follow();
