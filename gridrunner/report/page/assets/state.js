// What the explorer shows, and the same as the fragment of a URL.

const MOST_LINES = 30;
const VIEWS = { lines: "Lines", heat: "Heat map" };
const SCALES = { own: "Each panel its own", shared: "Shared", log: "Logarithmic" };
const DIFFERENCES = { absolute: "In its units", percent: "In % of the base" };
const NEVER_A_BASE = ["tranche", "position"];

const sizeOf = (dim) => axes[dim].keys.length;
const longDims = (measure) => measure.dims.filter((dim) => sizeOf(dim) > 1);
// Samples are placed by what they drew, since their numbers mean nothing.
const isByDraw = (state) => state.view === "lines" && state.x === "sample" && Boolean(state.draw);

// The axes that each role may take, given those before it.
function choicesFor(role, state) {
  const free = longDims(state.measure).filter((dim) => dim !== state.x);
  if (role === "x") return longDims(state.measure).length ? longDims(state.measure) : state.measure.dims;
  if (role === "by") return free.filter((dim) => state.view === "heat" || sizeOf(dim) <= MOST_LINES);
  return free.filter((dim) => dim !== state.by && sizeOf(dim) <= data.mostPanels);
}

// Models, scenarios and other named choices.
function baseDims(measure) {
  const isNamed = ({ name, numbers, dated, ofGrid }) => ofGrid && !numbers && !dated && !NEVER_A_BASE.includes(name);
  return longDims(measure).filter((dim) => isNamed(axes[dim]));
}

// A heat map's second axis: numbers if there are any, and the panels' axis last.
function heatAxis(state) {
  const rank = (dim) => 2 * (dim === state.measure.view.panels) + !axes[dim].numbers;
  return choicesFor("by", state).sort((a, b) => rank(a) - rank(b))[0] ?? null;
}

// Whatever is missing or impossible, as in an edited link, takes its default.
function stateFrom(query) {
  const among = (key, options) => (Object.hasOwn(options, query.get(key)) ? query.get(key) : Object.keys(options)[0]);
  const measure = data.measures.find(({ name }) => name === query.get("measure")) ?? data.measures[0];
  const state = { measure, view: among("view", VIEWS), scale: among("scale", SCALES), at: {}, base: {} };
  state.difference = among("difference", DIFFERENCES);
  state.draw = among("draw", data.draws);
  if (longDims(measure).length < 2) state.view = "lines";
  for (const role of ["x", "by", "panels"]) {
    const choices = choicesFor(role, state);
    const isHeatAxis = role === "by" && state.view === "heat";
    const usual = isHeatAxis ? heatAxis(state) : measure.view[role];
    const mayBeNone = role !== "x" && !isHeatAxis;
    const chosen = [query.get(role), usual].find((dim) => choices.includes(dim) || (mayBeNone && dim === ""));
    state[role] = chosen || (mayBeNone ? null : (choices[0] ?? null));
  }
  for (const { name, keys, start } of data.axes) {
    const [at, base] = ["at", "base"].map((kind) => keys.indexOf(query.get(`${kind}.${name}`)));
    state.at[name] = at < 0 ? start : at;
    if (base >= 0 && baseDims(measure).includes(name)) state.base[name] = base;
  }
  return state;
}

function queryOf(state) {
  const query = new URLSearchParams({ measure: state.measure.name, view: state.view });
  for (const role of ["x", "by", "panels"]) query.set(role, state[role] ?? "");
  if (isByDraw(state)) query.set("draw", state.draw);
  if (state.scale !== "own") query.set("scale", state.scale);
  if (state.difference !== "absolute") query.set("difference", state.difference);
  for (const { name, keys, start } of data.axes) {
    if (state.at[name] !== start) query.set(`at.${name}`, keys[state.at[name]]);
    if (name in state.base) query.set(`base.${name}`, keys[state.base[name]]);
  }
  return query;
}
