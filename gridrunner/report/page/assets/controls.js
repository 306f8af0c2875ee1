// The controls. Each is named by the key that it sets in the URL.

function menu(key, title, options, chosen) {
  const select = element("select", { id: key }, ...options.map(([value, text]) => new Option(text, value)));
  select.value = chosen;
  select.onchange = () => change(key, select.value);
  return element("label", {}, title, select);
}

function slider(axis, step) {
  const output = element("output", {}, axis.labels[step]);
  const input = element("input", { id: `at.${axis.name}`, type: "range", min: 0, max: axis.order.length - 1 });
  input.value = axis.order.indexOf(step);
  input.ariaValueText = output.value;
  input.oninput = () => {
    output.value = input.ariaValueText = axis.labels[axis.order[input.value]];
    slide(axis.name, axis.order[input.value]);
  };
  return element("label", { htmlFor: input.id }, element("span", {}, `${axis.name} = `, output), input);
}

const valuesOf = (axis) => axis.order.map((step) => [axis.keys[step], axis.labels[step]]);

function viewControls(state) {
  const isHeat = state.view === "heat";
  const role = (key, title, mayBeNone) => {
    const choices = choicesFor(key, state).map((dim) => [dim, dim]);
    return choices.length > 0 && menu(key, title, [...(mayBeNone ? [["", "(none)"]] : []), ...choices], state[key] ?? "");
  };
  const scales = Object.entries(SCALES).filter(([key]) => key !== "log" || !(isHeat || hasBase(state)));
  return [
    menu("measure", "Measure", data.measures.map(({ name }) => [name, name]), state.measure.name),
    longDims(state.measure).length > 1 && menu("view", "View", Object.entries(VIEWS), state.view),
    role("x", "Along the bottom", false),
    isByDraw(state) && menu("draw", "Placed by", Object.keys(data.draws).map((name) => [name, name]), state.draw),
    role("by", isHeat ? "Up the side" : "A line for each", !isHeat),
    role("panels", "A panel for each", true),
    menu("scale", "Scale", scales, scales.some(([key]) => key === state.scale) ? state.scale : "own"),
  ];
}

function axisControls(state) {
  const held = heldDims(state).map((dim) => {
    const [axis, step] = [axes[dim], state.at[dim]];
    return axis.numbers || axis.dated ? slider(axis, step) : menu(`at.${dim}`, dim, valuesOf(axis), axis.keys[step]);
  });
  const bases = baseDims(state.measure).map((dim) =>
    menu(`base.${dim}`, `Difference from ${dim}`, [["", "(none)"], ...valuesOf(axes[dim])], axes[dim].keys[state.base[dim]] ?? ""),
  );
  const mayBePercent = hasBase(state) && !state.measure.ranks.length;
  return [...held, ...bases, mayBePercent && menu("difference", "Difference", Object.entries(DIFFERENCES), state.difference)];
}

function showControls(state) {
  const focused = document.activeElement?.id;
  byId("view-controls").replaceChildren(...viewControls(state).filter(Boolean));
  byId("axis-controls").replaceChildren(...axisControls(state).filter(Boolean));
  if (focused) byId(focused)?.focus({ preventScroll: true });
}
