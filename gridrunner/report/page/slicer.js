// Draws one slice of the embedded result, with a control for each axis.
(() => {
  const data = JSON.parse(document.getElementById("data").textContent);
  const controls = document.getElementById("controls");
  const DASHES = ["solid", "dash", "dot"];
  const MOST_LINES = 30;
  const NONE = "(none)";
  const NO_VALUE = { text: "No value for these choices", xref: "paper", yref: "paper", x: 0.5, y: 0.5, showarrow: false };

  for (const measure of data.measures) {
    const bytes = Uint8Array.from(atob(measure.values), (letter) => letter.charCodeAt(0));
    measure.values = new Float64Array(bytes.buffer);
  }

  // Plotly reads tags in its labels, and users' text must stay text.
  const plain = (text) => text.replaceAll("&", "&amp;").replaceAll("<", "&lt;");
  const wrapped = (text) => plain(text).replace(/(.{1,40})(?: |$)/g, "$1<br>").replace(/<br>$/, "");

  function addControl(id, title, labels, start) {
    const label = document.createElement("label");
    const select = document.createElement("select");
    labels.forEach((text, position) => select.add(new Option(text, position)));
    Object.assign(select, { id, selectedIndex: Math.max(start, 0), onchange: draw });
    label.append(title, select);
    controls.append(label);
    return select;
  }

  const lineAxes = [NONE, ...data.order.filter((dim) => data.axes[dim].labels.length <= MOST_LINES)];
  const measureControl = addControl("measure", "Measure", data.measures.map((m) => m.name), 0);
  const xControl = addControl("x", "Along the bottom", data.order, data.order.indexOf(data.x));
  const hueControl = addControl("hue", "One line for each", lineAxes, lineAxes.indexOf(data.hue));
  const axisControls = Object.fromEntries(
    data.order.map((dim) => {
      const axis = data.axes[dim];
      return [dim, addControl(`axis-${dim}`, dim, axis.labels, axis.start)];
    }),
  );

  // A measure's own axis, such as the loss of an exceedance curve, is the one to draw it along.
  measureControl.onchange = () => {
    const { dims } = data.measures[measureControl.selectedIndex];
    const own = dims.find((dim) => data.own.includes(dim));
    const x = own ?? [data.order[xControl.selectedIndex], data.x, ...dims].find((dim) => dims.includes(dim));
    if (x) xControl.selectedIndex = data.order.indexOf(x);
    draw();
  };

  function valueAt(measure, place) {
    let offset = 0;
    for (const dim of measure.dims) {
      offset = offset * data.axes[dim].labels.length + (place[dim] ?? axisControls[dim].selectedIndex);
    }
    return Number.isFinite(measure.values[offset]) ? measure.values[offset] : null;
  }

  function draw() {
    const measure = data.measures[measureControl.selectedIndex];
    const x = data.order[xControl.selectedIndex];
    const chosen = lineAxes[hueControl.selectedIndex];
    const hue = chosen !== x && measure.dims.includes(chosen) ? chosen : null;
    for (const dim of data.order) {
      axisControls[dim].disabled = dim === x || dim === hue || !measure.dims.includes(dim);
    }
    const axis = data.axes[x] ?? { title: "", labels: [""] };
    const steps = axis.labels.map((_, step) => step);
    if (axis.numbers) steps.sort((a, b) => axis.numbers[a] - axis.numbers[b]);
    if (axis.dated) steps.sort((a, b) => axis.labels[a].localeCompare(axis.labels[b]));
    const traces = (hue ? data.axes[hue].labels : [measure.name]).map((label, line) => ({
      name: plain(label),
      x: steps.map((step) => (axis.numbers ? axis.numbers[step] : plain(axis.labels[step]))),
      y: steps.map((step) => valueAt(measure, { [x]: step, [hue]: line })),
      mode: x === "sample" || x === "name" ? "markers" : steps.length > 30 ? "lines" : "lines+markers",
      line: { dash: DASHES[Math.floor(line / data.colours.length) % DASHES.length] },
    }));
    const ranks = { tickvals: measure.ranks.map((_, rank) => rank), ticktext: measure.ranks.map(plain), autorange: "reversed" };
    const layout = {
      colorway: data.colours,
      margin: { t: 20 },
      annotations: traces.some((trace) => trace.y.some((y) => y !== null)) ? [] : [NO_VALUE],
      showlegend: Boolean(hue),
      xaxis: { title: { text: plain(axis.title) }, type: axis.numbers ? "linear" : axis.dated ? "date" : "category", automargin: true },
      yaxis: { title: { text: wrapped(measure.title), standoff: 12 }, automargin: true, exponentformat: "e", ...(measure.ranks.length && ranks) },
    };
    Plotly.react("slice", traces, layout, { displaylogo: false, showSendToCloud: false, responsive: true });
  }

  draw();
})();
