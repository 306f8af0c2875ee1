// A slice as a table, on the page and as CSV.

const MOST_ROWS_SHOWN = 500;

// A field is a number, or text.
function tableOf(state, cells) {
  const { name, dims, ranks } = state.measure;
  const label = (dim, step) => axes[dim].numbers?.[step] ?? axes[dim].keys[step];
  const ranked = (value) => (ranks.length && !Number.isNaN(value) ? ranks[value] : value);
  const columns = dims.map((dim) => [dim, (cell) => label(dim, cell.place[dim])]);
  for (const [drawn, draws] of dims.includes("sample") ? Object.entries(data.draws) : []) {
    columns.push([drawn, (cell) => draws[cell.place.sample]]);
  }
  columns.push([name, (cell) => ranked(cell.value)]);
  if (hasBase(state)) {
    for (const [dim, step] of Object.entries(state.base)) columns.push([`base_${dim}`, () => label(dim, step)]);
    columns.push(["base", (cell) => ranked(cell.base)]);
    columns.push([isPercent(state) ? "difference_percent" : "difference", (cell) => cell.shown]);
  }
  if (data.status.dims.every((dim) => dims.includes(dim))) {
    columns.push(["status", (cell) => data.outcomes[valueAt(data.status, cell.place)]]);
  }
  return [columns.map(([title]) => title), ...cells.map((cell) => columns.map(([, field]) => field(cell)))];
}

const numberText = (value) => (Number.isNaN(value) ? "" : String(value).replace("Infinity", "inf"));

// As `gridrunner show --csv` does: an apostrophe stops a spreadsheet from running a label.
function csvField(field) {
  if (typeof field === "number") return numberText(field);
  const text = /^[=+\-@\t\r]/.test(field) ? `'${field}` : field;
  return /[",;\t\r\n]/.test(text) ? `"${text.replaceAll('"', '""')}"` : text;
}

function download(state) {
  const lines = tableOf(state, sliceOf(state).flat(2)).map((row) => `${row.map(csvField).join(",")}\n`);
  const mark = lines.some((line) => /[^\0-\x7f]/.test(line)) ? "\ufeff" : ""; // Or Excel would misread it.
  const href = URL.createObjectURL(new Blob([mark, ...lines], { type: "text/csv" }));
  element("a", { href, download: `${state.measure.name.replace(/\W+/g, "_")}.csv` }).click();
  URL.revokeObjectURL(href);
}

function showTable(state, slice) {
  const cells = slice.flat(2);
  const [titles, ...rows] = tableOf(state, cells.slice(0, MOST_ROWS_SHOWN));
  const cell = (tag, field, column) => {
    const text = typeof field === "number" ? numberText(Number(field.toPrecision(6))) : field;
    return element(tag, { className: typeof rows[0][column] === "number" ? "number" : "" }, text);
  };
  const row = (tag, fields) => element("tr", {}, ...fields.map((field, column) => cell(tag, field, column)));
  const more = cells.length > rows.length ? `The first ${rows.length} of ${cells.length} rows. The download has all.` : "";
  byId("slice-table").replaceChildren(
    element("caption", { className: "note" }, more),
    element("thead", {}, row("th", titles)),
    element("tbody", {}, ...rows.map((fields) => row("td", fields))),
  );
}
