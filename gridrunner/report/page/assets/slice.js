// The numbers of one slice.

const MOST_PERCENT = { heat: 100, lines: 500 }; // Of a scale, or one base near zero would flatten the rest.

const drawnDims = (state) => [state.panels, state.by, state.x].filter(Boolean);
const heldDims = (state) => longDims(state.measure).filter((dim) => !drawnDims(state).includes(dim));
const hasBase = (state) => Object.keys(state.base).length > 0;
const isPercent = (state) => hasBase(state) && state.difference === "percent" && !state.measure.ranks.length;
const stepsOf = (dim) => (dim ? axes[dim].order : [0]);
const trimmed = (value) => (data.digits && Number.isFinite(value) ? Number(value.toPrecision(data.digits)) : value);

function valueAt({ dims, values }, place) {
  return values[dims.reduce((offset, dim) => offset * sizeOf(dim) + place[dim], 0)];
}

function cellAt(state, panel, line, step) {
  const place = { ...state.at };
  for (const [dim, position] of [[state.panels, panel], [state.by, line], [state.x, step]]) {
    if (dim) place[dim] = position;
  }
  const value = trimmed(valueAt(state.measure, place));
  if (!hasBase(state)) return { place, value, shown: value };
  const base = trimmed(valueAt(state.measure, { ...place, ...state.base }));
  const gap = trimmed(isPercent(state) ? (100 * (value - base)) / Math.abs(base) : value - base);
  return { place, value, base, shown: Number.isFinite(gap) ? gap : NaN };
}

// By panel, by line or row, and along the bottom.
function sliceOf(state) {
  return stepsOf(state.panels).map((panel) =>
    stepsOf(state.by).map((line) => stepsOf(state.x).map((step) => cellAt(state, panel, line, step))),
  );
}

const drawsAt = (place) =>
  Object.entries(data.draws).map(([name, draws]) => `${name} = ${Number(draws[place.sample].toPrecision(4))}`);

function sliceTitle(state) {
  const named = (dims, place) => dims.map((dim) => `${dim} = ${axes[dim].labels[place[dim]]}`).join(", ");
  const { name, title, ranks } = state.measure;
  const derived = name.split(", ").slice(1).map((word) => `, ${word}`).join("");
  const unit = ranks.length ? ", in notches" : isPercent(state) ? ", in % of that" : "";
  const less = hasBase(state) ? `, less its value under ${named(Object.keys(state.base), state.base)}${unit}` : "";
  const draws = heldDims(state).includes("sample") ? ` (${drawsAt(state.at).join(", ")})` : "";
  const held = named(heldDims(state), state.at) + draws;
  const capped = isPercent(state) ? `. ${state.view === "heat" ? "Colours stop" : "Lines may leave the scale"} at ±${MOST_PERCENT[state.view]}%` : "";
  return `${title}${derived}${less}${held && `, at ${held}`}${capped}`;
}
