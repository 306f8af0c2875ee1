// Reads what `packing.py` wrote.

async function inflated(text) {
  const binary = atob(text);
  const bytes = new Uint8Array(binary.length);
  for (let i = 0; i < bytes.length; i++) bytes[i] = binary.charCodeAt(i);
  return new Response(new Blob([bytes]).stream().pipeThrough(new DecompressionStream("deflate")));
}

async function unpackNumbers(text) {
  const planes = new Uint8Array(await (await inflated(text)).arrayBuffer());
  const count = planes.length / 8;
  const bytes = new Uint8Array(planes.length);
  for (let plane = 0; plane < 8; plane++) {
    for (let i = 0; i < count; i++) bytes[8 * i + plane] = planes[plane * count + i];
  }
  return new Float64Array(bytes.buffer);
}

const byId = (id) => document.getElementById(id);

// Users' text only ever enters the page through this, as text.
function element(tag, properties = {}, ...children) {
  const made = Object.assign(document.createElement(tag), properties);
  made.append(...children);
  return made;
}

async function unpackData() {
  const data = JSON.parse(byId("data").textContent);
  for (const array of [data.status, ...data.measures]) array.values = await unpackNumbers(array.values);
  for (const axis of data.axes) {
    axis.order = axis.keys.map((_, step) => step);
    if (axis.numbers) axis.order.sort((a, b) => axis.numbers[a] - axis.numbers[b]);
    if (axis.dated) axis.order.sort((a, b) => axis.keys[a].localeCompare(axis.keys[b]));
  }
  return data;
}

async function loadPlotly() {
  const text = await (await inflated(byId("plotly").textContent)).text();
  document.head.append(element("script", { text }));
}

const data = await unpackData();
const axes = Object.fromEntries(data.axes.map((axis) => [axis.name, axis]));
