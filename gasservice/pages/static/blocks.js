// One function for each kind of block. `scope` holds its section's title, arrays and colours.

/** What the reader has picked, unfolded or zoomed, by section and name. It outlasts the redrawing of a section. */
const viewState = new Map();

/** An element of the class "sized" is drawn by its `draw` when it first has a size, and again when that changes. */
const resizeObserver = new ResizeObserver((entries) => {
  for (const { target } of entries) if (target.isConnected && target.clientWidth) target.draw();
});

/** Release the observers and plots of an element that is leaving the page. */
function discard(part) {
  for (const drawing of part.querySelectorAll(".sized")) resizeObserver.unobserve(drawing);
  for (const plot of part.querySelectorAll(".plot")) Plotly.purge(plot);
}

const DRAW_BY_TYPE = {
  Paragraph: ({ text }) => element("p", textNodes(text)),
  Notice: drawNotice,
  Facts: ({ facts }) => element("dl.facts", facts.map(drawFact)),
  DataTable: drawTable,
  TimedTable: drawTimedTable,
  Chart: drawChart,
  Diagram: drawDiagram,
  Map: drawMap,
  Panels: drawPanels,
  Picker: drawPicker,
};

function drawBlock(block, scope) {
  return DRAW_BY_TYPE[block.type](block, scope);
}

function drawNotice({ tone, headline, details }) {
  const text = element("div", element("strong", textNodes(headline)), " ", optionalElement("span", details));
  return element(`div.notice.${tone}`, symbol(tone), text);
}

function drawFact({ label, value, note }) {
  return element("div", element("dt", label), element("dd", textNodes(value)), optionalElement("dd.remark", note));
}

function drawTable({ columns, rows, title, shown }, scope) {
  const key = JSON.stringify([scope.title, columns]);
  const { table, fill } = tableOf(columns, rows);
  const more = button("", () => {
    viewState.set(key, !viewState.get(key));
    show();
  });
  function show() {
    fill(viewState.get(key) ? rows : rows.slice(0, shown));
    more.textContent = viewState.get(key) ? "Show fewer" : `Show all ${rows.length}`;
  }
  show();
  return element("div.table", optionalElement("h3", title), table, rows.length > shown ? more : []);
}

/** Return an empty table whose columns suit these rows, and the function that fills it with some of them. */
function tableOf(columns, rows) {
  const cellClasses = columns.map((_, i) => (rows.some((row) => row[i]?.type === "Amount") ? ".number" : ""));
  const head = element(
    "tr",
    columns.map((name, i) => element(`th${cellClasses[i]}`, name)),
  );
  const body = element("tbody");
  function drawCell(text, i) {
    const cell = element(`td${cellClasses[i]}`, text === "" ? [] : textNodes(text));
    cell.dataset.column = columns[i];
    return cell;
  }
  return {
    table: element("div.scrolling", element("table", element("thead", head), body)),
    fill: (visible) => body.replaceChildren(...visible.map((row) => element("tr", row.map(drawCell)))),
  };
}

/** Draw blocks side by side. With `same_scale`, charts in one unit share the range of their axis. */
function drawPanels({ panels, same_scale }, scope) {
  const ranges = new Map();
  for (const chart of same_scale ? panels.flat().filter(({ type }) => type === "Chart") : []) {
    const ends = [...valueRange(chart, scope), ...(ranges.get(chart.unit.name) ?? [])];
    ranges.set(chart.unit.name, [Math.min(...ends), Math.max(...ends)]);
  }
  const column = (panel) =>
    element(
      "div.column",
      [panel].flat().map((block) => drawBlock(block, { ...scope, ranges })),
    );
  return element("div.panels", panels.map(column));
}

/** Draw a list and the block that is chosen in it. The element's `pick(name)` chooses one, as a map does. */
function drawPicker({ label, options }, scope) {
  const key = JSON.stringify([scope.title, label]);
  const blocks = new Map(options);
  const list = element(
    "select",
    options.map(([name]) => new Option(name, name)),
  );
  const shown = element("div");
  const picker = element("div.picker", element("label", label, list), shown);
  function show(name) {
    list.value = name;
    discard(shown);
    shown.replaceChildren(drawBlock(blocks.get(name), scope));
  }
  picker.pick = (name) => {
    if (!blocks.has(name)) return;
    viewState.set(key, name);
    show(name);
  };
  list.onchange = () => picker.pick(list.value);
  if (options.length) show(blocks.has(viewState.get(key)) ? viewState.get(key) : options[0][0]);
  return picker;
}
