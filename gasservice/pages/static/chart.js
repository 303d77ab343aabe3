// Charts, drawn by Plotly. It reads markup in labels and knows no time zones, so it is given numbers only:
// titles and legends are elements of the page, and the ticks of the time axis are worked out here.

// From the schemes of Okabe and Ito and of Paul Tol, which stay distinct with any common colour blindness.
const COLOURS = "#0072b2 #e69f00 #009e73 #cc79a7 #56b4e9 #d55e00 #332288 #999933 #882255 #8a939e".split(" ");
const LEVEL_COLOUR = "#1c2530";
const LEVEL_LINE = { color: LEVEL_COLOUR, width: 1.5, dash: "2px,3px" };
const MARGIN = { l: 52, r: 22, t: 6, b: 40 };
const PLOTLY_CONFIG = { displayModeBar: false, showTips: false, doubleClick: false };
const TICK_STEPS_MIN = [1, 5, 15, 30, 60, 120, 180, 360, 720, 1440];
const TICK_SPACING_PX = 64;

function drawChart(chart, scope) {
  const curves = curvesOf(chart, scope);
  const levels = chart.levels.filter((level) => level.value !== null);
  const rows = curves.map((curve) => legendRow(curve.name, curve.style, curve.colour));
  const levelRows = levels.map((one) => legendRow(one.name, "level", LEVEL_COLOUR, numberText(one.value, chart.unit)));
  const range = scope.ranges?.get(chart.unit.name) ?? valueRange(chart, scope);
  const plot = new Plot({ curves, levels, range, unit: chart.unit }, (time) => figure.showTime(time));
  const moment = element("span.moment");
  const heading = element("h3", textNodes(chart.title), optionalElement("span.unit", shownUnit(chart.unit).name));
  const figure = element(
    "figure.timed",
    element("figcaption", heading, moment),
    curves.length ? plot.frame : [],
    element("ul.legend", rows, levelRows),
    optionalElement("p.remark", chart.note),
  );
  figure.showTime = (time) => {
    plot.moveCursor(time);
    moment.textContent = timeText(time);
    curves.forEach((curve, i) => (rows[i].lastChild.textContent = numberText(valueAt(curve, time), chart.unit)));
  };
  figure.showTime(timeline.time);
  return figure;
}

/** The drawn part of a chart. A click chooses the page's time, a drag zooms, and `showTime` follows the pointer. */
class Plot {
  area = element("div.plot.sized");
  cursor = element("div.cursor");
  zoomOut = Object.assign(
    button("Zoom out", () => this.zoom(this.fullSpan)),
    { hidden: true },
  );
  frame = element("div.frame", this.area, this.cursor, this.zoomOut);

  constructor(content, showTime) {
    const ends = content.curves.flatMap(({ times }) => [times[0], times.at(-1)]);
    this.fullSpan = [Math.min(...ends), Math.max(...ends)];
    Object.assign(this, { content, showTime, span: this.fullSpan });
    this.area.draw = () => this.draw();
    this.area.onpointermove = (event) => showTime(this.timeUnder(event));
    this.area.onpointerleave = () => showTime(timeline.time);
    this.area.onclick = (event) => timeline.choose(this.timeUnder(event));
    resizeObserver.observe(this.area);
  }

  get widthPx() {
    return this.area.clientWidth - MARGIN.l - MARGIN.r;
  }

  draw() {
    const { area, content } = this;
    const isNew = !area.data;
    Plotly.react(area, tracesOf(content), layoutOf(content, timeAxis(this.span, this.widthPx), area), PLOTLY_CONFIG);
    if (isNew) area.on("plotly_relayout", (change) => this.zoom([change["xaxis.range[0]"], change["xaxis.range[1]"]]));
    this.showTime(timeline.time);
  }

  zoom(span) {
    if (span[1] - span[0] >= MINUTE_S) this.span = span;
    this.zoomOut.hidden = this.span === this.fullSpan;
    this.draw();
  }

  moveCursor(time) {
    const share = (time - this.span[0]) / (this.span[1] - this.span[0]);
    this.cursor.hidden = !(share >= 0 && share <= 1);
    this.cursor.style.left = `calc(${MARGIN.l}px + ${share} * (100% - ${MARGIN.l + MARGIN.r}px))`;
  }

  timeUnder({ clientX }) {
    const [start, end] = this.span;
    const share = (clientX - this.area.getBoundingClientRect().left - MARGIN.l) / this.widthPx;
    return clamped(Math.round((start + share * (end - start)) / MINUTE_S) * MINUTE_S, start, end);
  }
}

function legendRow(name, style, colour, value = "") {
  const swatch = element(`span.swatch.${style}`);
  swatch.style.color = colour;
  return element("li", swatch, element("span.name", name), element("b", value));
}

/** Return a chart's curves with their arrays and colours. A stacked one gets the `outline` of the stack up to it. */
function curvesOf(chart, { arrays, colours }) {
  const curves = chart.curves.map((curve) => {
    const key = curve.colour_of ?? curve.name;
    const isLevel = curve.style === "level";
    if (!isLevel && !colours.has(key)) colours.set(key, COLOURS[colours.size % COLOURS.length]);
    const colour = isLevel ? LEVEL_COLOUR : colours.get(key);
    return { ...curve, times: arrays[curve.times], values: arrays[curve.values], colour };
  });
  const stack = curves.filter(({ style }) => style === "stacked");
  // Each time is given twice, for the values on either side of a jump.
  const times = [...new Set(stack.flatMap((curve) => curve.times))].sort((a, b) => a - b).flatMap((t) => [t, t]);
  let values = times.map(() => 0);
  for (const curve of stack) {
    values = values.map((below, i) => below + (valueAt(curve, times[i], i % 2 === 0) ?? 0));
    curve.outline = { times, values };
  }
  return curves;
}

/** Return the least and the greatest value that a chart must show. */
function valueRange(chart, scope) {
  const curves = curvesOf(chart, scope);
  const drawn = curves.flatMap(({ outline, values }) => (outline ? [0, ...outline.values] : values));
  const known = [...drawn, ...chart.levels.map(({ value }) => value)].filter((value) => value !== null);
  return known.length ? [known.reduce((a, b) => Math.min(a, b)), known.reduce((a, b) => Math.max(a, b))] : [0, 0];
}

/** Return Plotly's traces, with the areas first so that lines are drawn over them. */
function tracesOf({ curves, unit }) {
  const { size } = shownUnit(unit);
  const areasFirst = [...curves.filter(({ outline }) => outline), ...curves.filter(({ outline }) => !outline)];
  return areasFirst.map((curve) => {
    const { times, values } = curve.outline ?? curve;
    const line = { color: curve.colour, width: 2, dash: curve.style === "dashed" ? "5px,4px" : "solid" };
    const look = curve.outline
      ? { fill: "tonexty", fillcolor: `${curve.colour}b8`, line: { width: 0, simplify: false } }
      : { line: curve.style === "level" ? { ...LEVEL_LINE } : line };
    const mode = curve.style === "dots" ? "markers" : "lines";
    return { x: times, y: values.map((value) => (value === null ? null : value / size)), mode, ...look };
  });
}

/** Return Plotly's layout, which holds the axes and the reference lines. */
function layoutOf({ unit, levels, range }, xaxis, plot) {
  const { size, decimals } = shownUnit(unit);
  const [low, high] = range.map((value) => value / size);
  // A curve that is all but level must look level, and not have its rounding errors magnified.
  const padding = Math.max((high - low) * 0.06, Math.abs(high) * 0.002, 10 ** -(decimals ?? MAX_DECIMALS));
  const grid = { gridcolor: "#e6e9ed", zeroline: false };
  const across = { type: "line", xref: "paper", x0: 0, x1: 1 };
  return {
    width: plot.clientWidth,
    height: plot.clientHeight,
    margin: MARGIN,
    font: { family: getComputedStyle(plot).fontFamily, size: 12, color: "#4d5866" },
    showlegend: false,
    hovermode: false,
    dragmode: matchMedia("(pointer: coarse)").matches ? false : "zoom", // a finger must still scroll the page
    xaxis: { ...grid, ...xaxis },
    yaxis: {
      ...grid,
      range: [low === 0 && !levels.length ? 0 : low - padding, high + padding],
      fixedrange: true,
      separatethousands: true,
      ticklabelstandoff: 4,
    },
    shapes: levels.map(({ value }) => ({ ...across, y0: value / size, y1: value / size, line: { ...LEVEL_LINE } })),
  };
}

/** Return Plotly's x axis: ticks at round times of the reader's clock, with the date under the first of each day. */
function timeAxis([start, end], widthPx) {
  const wantedMin = ((end - start) / MINUTE_S) * (TICK_SPACING_PX / widthPx);
  const stepMin = TICK_STEPS_MIN.find((step) => step >= wantedMin) ?? TICK_STEPS_MIN.at(-1);
  const spacingS = Math.ceil(wantedMin / stepMin) * stepMin * MINUTE_S;
  const probeS = Math.min(stepMin, 15) * MINUTE_S; // every zone is a whole number of quarter hours from UTC
  const ticks = [];
  for (let time = Math.ceil(start / probeS) * probeS; time <= end; time += probeS) {
    const local = localTimeParts(time);
    if ((local.hour * 60 + Number(local.minute)) % stepMin) continue;
    ticks.push({ time, ...local });
    time += Math.max(spacingS - 2 * HOUR_S, 0); // short of the next tick, even if the clocks go forward
  }
  function below(tick, i) {
    if (isRepeatedTime(tick.time)) return `<br>${tick.timeZoneName}`;
    return tick.day === ticks[i - 1]?.day && spacingS < DAY_S ? "" : `<br>${tick.day} ${tick.month}`;
  }
  return {
    type: "linear",
    range: [start, end],
    tickangle: 0,
    ticklabeloverflow: "allow",
    ticklabelstandoff: 3,
    tickvals: ticks.map(({ time }) => time),
    ticktext: ticks.map((tick, i) => `${tick.hour}:${tick.minute}${below(tick, i)}`),
  };
}
