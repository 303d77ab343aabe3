// Tables whose rows each hold for a time. They are printed and saved whole, in the reader's units and zone.

function drawTimedTable({ columns, rows, title, file_name }, scope) {
  const key = JSON.stringify([scope.title, "whole"]);
  const cells = rows.map((row) => row.cells);
  const { table, fill } = tableOf(columns, cells);
  const heading = element("h3", textNodes(title), element("span.unit", `Times are in ${preferences.zone}`));
  const toggle = button("", () => {
    viewState.set(key, !viewState.get(key));
    sheet.showTime(timeline.time);
  });
  const save = button("Save as CSV", () => saveFile(`${file_name}.csv`, csvText(columns, cells)));
  const tools = element("div.tools", toggle, button("Print", printAlone), save);
  const sheet = element("div.table.sheet.timed", heading, tools, table);
  const last = rows.reduce((latest, { end }) => Math.max(latest, end.seconds), 0);
  let shown = null;

  function show(visible) {
    if (visible.length === shown?.length && visible.every((row, i) => row === shown[i])) return;
    shown = visible;
    fill(visible.map((row) => row.cells));
  }
  function printAlone() {
    const section = sheet.closest("section");
    section.classList.add("printed");
    addEventListener("afterprint", () => section.classList.remove("printed"), { once: true });
    print();
  }
  sheet.showTime = (time) => {
    const moment = Math.min(time, last - 1); // the last rows hold at their very end too
    toggle.textContent = viewState.get(key) ? "Show one time" : "Show all times";
    show(viewState.get(key) ? rows : rows.filter(({ start, end }) => start.seconds <= moment && moment < end.seconds));
  };
  sheet.showWhole = () => show(rows);
  sheet.showTime(timeline.time);
  return sheet;
}

addEventListener("beforeprint", () => document.querySelectorAll(".sheet").forEach((sheet) => sheet.showWhole()));
addEventListener("afterprint", () => timeline.show());

/** Return a table as CSV. A column of amounts has its unit in its heading, and times have their offsets. */
function csvText(columns, rows) {
  const units = columns.map((_, i) => rows.find((row) => row[i].type === "Amount")?.[i].unit);
  const header = columns.map((name, i) => (units[i] && shownUnit(units[i]).name ? `${name} [${shownUnit(units[i]).name}]` : name));
  return [header, ...rows].map((row) => `${row.map(csvCell).join(",")}\r\n`).join("");
}

function csvCell(text) {
  if (text.type === "Time") return isoTimeText(text.seconds);
  if (text.type === "Amount") return numberText(text.value, text.unit).replaceAll(",", "").replace("−", "-");
  const words = plainText(text).replace(/^(?=\s*[=+\-@])/, "'"); // or a spreadsheet would run it as a formula
  return /[",\r\n]/.test(words) ? `"${words.replaceAll('"', '""')}"` : words;
}

function saveFile(name, text) {
  const href = URL.createObjectURL(new Blob(["\ufeff", text], { type: "text/csv" })); // the mark tells Excel it is UTF-8
  Object.assign(element("a"), { href, download: name }).click();
  setTimeout(() => URL.revokeObjectURL(href), 1000 * MINUTE_S);
}
