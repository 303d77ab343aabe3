// Diagrams of one quantity against another. As with charts, Plotly is given numbers only.

const FAINT_COLOUR = "#b4bcc6";

function drawDiagram({ title, across_name, across_unit, up_unit, traces, note }, { arrays }) {
  const [across, up] = [shownUnit(across_unit), shownUnit(up_unit)];
  const scaled = (index, { size }) => arrays[index].map((value) => (value === null ? null : value / size));
  const colourOf = ({ dots, faint }) => (dots ? COLOURS[5] : faint ? FAINT_COLOUR : COLOURS[0]);
  const plotted = traces.map((trace) => ({
    x: scaled(trace.across, across),
    y: scaled(trace.up, up),
    mode: trace.dots ? "markers" : "lines",
    line: { color: colourOf(trace), width: trace.faint ? 1 : 2 },
    marker: { color: colourOf(trace), size: 6 },
  }));
  const area = element("div.plot.sized");
  const axis = () => ({ gridcolor: "#e6e9ed", zeroline: false, rangemode: "tozero", fixedrange: true });
  area.draw = () => {
    const font = { family: getComputedStyle(area).fontFamily, size: 12, color: "#4d5866" };
    const size = { width: area.clientWidth, height: area.clientHeight, margin: { ...MARGIN, b: 24 } };
    const layout = { ...size, font, showlegend: false, hovermode: false, xaxis: axis(), yaxis: axis() };
    Plotly.react(area, plotted, layout, PLOTLY_CONFIG);
  };
  resizeObserver.observe(area);
  const heading = element("h3", textNodes(title), element("span.unit", `${up.name} against ${across_name} in ${across.name}`));
  const rows = traces.map((trace) => legendRow(trace.name, trace.dots ? "stacked" : "line", colourOf(trace)));
  return element(
    "figure",
    element("figcaption", heading),
    element("div.frame", area),
    element("ul.legend", rows),
    optionalElement("p.remark", note),
  );
}
