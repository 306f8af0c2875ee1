// A slice as panels of lines, or of heat maps.

const DASHES = [["solid", "solid"], ["dash", "dashed"], ["dot", "dotted"]]; // For Plotly, and in CSS.
const BLUE_TO_RED = [[0, "#2166ac"], [0.5, "#f7f7f7"], [1, "#b2182b"]];
const UNORDERED = ["sample", "name", "sector", "position"];
const MOST_MARKED = 12;
const MOST_TICKS = 12;
const LONGEST_TICK = 22;
const LETTERS_ACROSS = 36; // Of a panel.
const FLAT = 1e-5; // A range under this share of the values is rounding, and is not magnified.

// Plotly reads tags in its labels, and users' text must stay text.
const plain = (text) => text.replaceAll("&", "&amp;").replaceAll("<", "&lt;");
const brief = (text) => plain(text.length > LONGEST_TICK ? `${text.slice(0, LONGEST_TICK - 1)}…` : text);
// Labels that start alike, as one model's do, keep their ends too.
function briefly(texts) {
  const byEnds = (text) => plain(text.length > LONGEST_TICK ? `${text.slice(0, LONGEST_TICK / 2)}…${text.slice(1 - LONGEST_TICK / 2)}` : text);
  return texts.map(new Set(texts.map(brief)).size < texts.length ? byEnds : brief);
}
const drawable = (cell) => (Number.isFinite(cell.shown) ? cell.shown : null);
const ranksOf = (state) => (hasBase(state) ? [] : state.measure.ranks);

function extent(values) {
  const known = values.filter((value) => value !== null);
  return known.length ? [known.reduce((a, b) => Math.min(a, b)), known.reduce((a, b) => Math.max(a, b))] : null;
}

const axisLayout = (title) => ({ title: { text: plain(title), standoff: 6 }, automargin: true, fixedrange: true, zeroline: false });

// Where an axis's steps go, and how Plotly labels them. Named values are evenly spaced.
function placed(dim, evenly = false) {
  const axis = axes[dim] ?? { title: "", labels: [""], order: [0] };
  const layout = axisLayout(axis.title);
  if (axis.dated && !evenly) return [axis.order.map((step) => axis.keys[step]), { ...layout, type: "date" }];
  if (axis.numbers && !evenly) return [axis.order.map((step) => axis.numbers[step]), { ...layout, ...numberAxis(axis) }];
  const places = axis.order.map((_, place) => place);
  const tickvals = places.filter((place) => place % Math.ceil(places.length / MOST_TICKS) === 0);
  const ticktext = briefly(tickvals.map((place) => axis.labels[axis.order[place]]));
  return [places, { ...layout, tickvals, ticktext, range: [-0.5, places.length - 0.5], showgrid: false }];
}

const placedByDraw = (name) => [stepsOf("sample").map((step) => data.draws[name][step]), axisLayout(name)];

// Left to itself, Plotly slants names to the right, and hides those that then run off the panel.
function slanted(xaxis) {
  const longest = Math.max(0, ...(xaxis.ticktext ?? []).map((text) => text.length));
  return longest * xaxis.ticktext?.length > LETTERS_ACROSS ? { ...xaxis, tickangle: -40 } : xaxis;
}

// Plain digits where they are short, millions as M, and an exponent only for the very small.
function digitsFor([low, high]) {
  const size = Math.max(Math.abs(low), Math.abs(high));
  return { exponentformat: size >= 1e6 ? "B" : size >= 1e-4 ? "none" : "e", separatethousands: true };
}

const numberAxis = ({ numbers, geometric }) => ({ ...digitsFor(extent(numbers)), ...(geometric && logarithmic(extent(numbers))) });

// Labels go at 1, 2 and 5, or over several decades only at the powers of ten. More would overlap.
function logarithmic([low, high]) {
  const dtick = high > 100 * low ? 1 : "D2";
  return { type: "log", minorloglabels: "complete", ...(high > 5 * low && high < 1e7 * low && { dtick }) };
}

function hoverText(state, cell) {
  const where = [state.by, state.x].filter(Boolean).map((dim) => `${dim} = ${brief(axes[dim].labels[cell.place[dim]])}`);
  if (state.measure.dims.includes("sample")) where.push(...drawsAt(cell.place));
  return [...where, `<b>${plain(ranksOf(state)[cell.shown] ?? numberText(Number(cell.shown.toPrecision(6))))}</b>`].join("<br>");
}

function rankTicks(state, [low, high]) {
  const every = Math.ceil((high - low + 1) / MOST_TICKS);
  const tickvals = ranksOf(state).map((_, rank) => rank).filter((rank) => (rank - low) % every === 0);
  return tickvals.length ? { tickvals, ticktext: tickvals.map((rank) => plain(ranksOf(state)[rank])) } : {};
}

function lineStyle(state, line) {
  const count = stepsOf(state.by).length;
  if (state.by && axes[state.by].numbers && count > data.colours.length) {
    return { color: `hsl(${Math.round(270 - (230 * line) / (count - 1))}, 65%, 42%)`, dash: DASHES[0] };
  }
  const round = Math.floor(line / data.colours.length);
  return { color: data.colours[line % data.colours.length], dash: DASHES[round % DASHES.length] };
}

function withinReach([low, high]) {
  const kept = [Math.max(low, -MOST_PERCENT.lines), Math.min(high, MOST_PERCENT.lines)];
  return kept[0] < kept[1] ? kept : [low, high];
}

function linePlot(state, rows, range) {
  const [x, xaxis] = isByDraw(state) ? placedByDraw(state.draw) : placed(state.x);
  const isLog = state.scale === "log" && !hasBase(state) && !ranksOf(state).length;
  // A line from one model to the next would suggest models between them. It only tells lines apart.
  const isUnordered = UNORDERED.includes(state.x) || (!state.by && baseDims(state.measure).includes(state.x));
  const traces = rows.map((cells, line) => {
    const { color, dash } = lineStyle(state, line);
    const y = cells.map((cell) => (isLog && cell.shown <= 0 ? null : drawable(cell)));
    const isLone = (value, i) => value !== null && (y[i - 1] ?? y[i + 1] ?? null) === null; // It has no line.
    const marked = x.length <= MOST_MARKED || y.some(isLone);
    return {
      x,
      y,
      mode: isUnordered ? "markers" : marked ? "lines+markers" : "lines",
      line: { color, dash: dash[0], width: 2 },
      marker: { color, size: x.length > MOST_MARKED ? 4 : 7 },
      hovertext: cells.map((cell) => hoverText(state, cell)),
      hoverinfo: "text",
    };
  });
  const yaxis = { automargin: true, fixedrange: true, ...rankTicks(state, range) };
  const [low, high] = isPercent(state) ? withinReach(range) : range;
  const isFlat = high - low <= FLAT * Math.abs(high);
  const margin = (isFlat ? Math.abs(high) || 1 : high - low) / 15;
  Object.assign(yaxis, digitsFor([low, high]));
  if (ranksOf(state).length) yaxis.range = [high + 0.5, low - 0.5];
  else if (isLog) Object.assign(yaxis, logarithmic(extent(traces.flatMap(({ y }) => y)) ?? range), { tickformat: ",~g" });
  else yaxis.range = [low - margin, high + margin];
  return [traces, { xaxis: slanted(xaxis), yaxis }];
}

// A difference is red where it is worse than the base, on a scale that is centred on zero.
function heatPlot(state, rows, [low, high]) {
  const [[x, xaxis], [y, yaxis]] = [placed(state.x, sizeOf(state.x) <= MOST_MARKED), placed(state.by, sizeOf(state.by) <= MOST_MARKED)];
  const reach = Math.min(Math.max(-low, high) || 1, isPercent(state) ? MOST_PERCENT.heat : Infinity);
  const signed = hasBase(state) || (low < 0 && high > 0);
  const trace = {
    type: "heatmap",
    x,
    y,
    z: rows.map((cells) => cells.map(drawable)),
    ...(signed ? { zmin: -reach, zmax: reach, colorscale: BLUE_TO_RED, reversescale: state.measure.lowIsBad } : { zmin: low, zmax: high, colorscale: "Viridis" }),
    colorbar: { thickness: 10, outlinewidth: 0, ...digitsFor([low, high]), ...rankTicks(state, [low, high]) },
    hovertext: rows.map((cells) => cells.map((cell) => hoverText(state, cell))),
    hoverinfo: "text",
  };
  return [[trace], { xaxis: { ...slanted(xaxis), showgrid: false }, yaxis: { ...yaxis, showgrid: false }, plot_bgcolor: "#d0d0d0" }];
}

const EMPTY = {
  xaxis: { visible: false },
  yaxis: { visible: false },
  annotations: [{ text: "no value", xref: "paper", yref: "paper", x: 0.5, y: 0.5, showarrow: false }],
};

async function drawPanel(plot, state, rows, range) {
  const [traces, layout] = range ? (state.view === "heat" ? heatPlot : linePlot)(state, rows, range) : [[], structuredClone(EMPTY)];
  const { clientWidth: width, clientHeight: height } = plot;
  const frame = { width, height, showlegend: false, dragmode: false, margin: { t: 8, r: 14, b: 40, l: 44 } };
  const font = { family: "system-ui, sans-serif", size: 11 };
  await Plotly.react(plot, traces, { ...frame, font, ...layout }, { displayModeBar: false });
  // So that it can shrink on paper.
  plot.style.setProperty("--shape", width / height);
  for (const layer of plot.querySelectorAll(".main-svg")) layer.setAttribute("viewBox", `0 0 ${width} ${height}`);
}

function showLegend(state, slice) {
  const entry = (step, line) => {
    const { color, dash } = lineStyle(state, line);
    const swatch = element("i", { style: `border-top-color: ${color}; border-top-style: ${dash[1]}` });
    return element("span", {}, swatch, axes[state.by].labels[step]);
  };
  const shown = state.view === "lines" && state.by;
  byId("legend").replaceChildren(...(shown ? [`${state.by}:`, ...stepsOf(state.by).map(entry)] : []));
  if (state.view === "heat" && slice.flat(2).some((cell) => drawable(cell) === null)) byId("legend").append("Grey cells have no value.");
}

async function showPanels(state, slice) {
  const panels = byId("plots");
  panels.dataset.count = slice.length;
  while (panels.children.length > slice.length) {
    Plotly.purge(panels.lastChild.lastChild);
    panels.lastChild.remove();
  }
  while (panels.children.length < slice.length) {
    panels.append(element("div", {}, element("h4"), element("div", { className: "plot" })));
  }
  const shared = state.scale === "shared" && extent(slice.flat(2).map(drawable));
  const drawings = stepsOf(state.panels).map((step, panel) => {
    const [title, plot] = panels.children[panel].children;
    title.textContent = state.panels ? `${state.panels} = ${axes[state.panels].labels[step]}` : "";
    const own = extent(slice[panel].flat().map(drawable));
    return drawPanel(plot, state, slice[panel], own && (shared || own));
  });
  await Promise.all(drawings);
}
