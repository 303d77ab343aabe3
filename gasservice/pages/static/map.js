// Maps, as SVG. Zooming moves the nodes apart and keeps their size, so it makes room for more labels.

const OUTLINES = {
  dot: "M-3.5 0a3.5 3.5 0 1 0 7 0a3.5 3.5 0 1 0-7 0",
  disc: "M-6 0a6 6 0 1 0 12 0a6 6 0 1 0-12 0",
  square: "M-6-6h12v12h-12z",
  arrow: "M-6-7 8 0-6 7z",
  "bow-tie": "M-7-5 7 5V-5L-7 5z",
};
const ROOMY_NODE_PX2 = 4500; // with less of the map than this to each node, all are drawn smaller
const PARALLEL_GAP_PX = 16;

function svgElement(selector, attributes = {}, ...children) {
  const [tag, ...classes] = selector.split(".");
  const made = document.createElementNS("http://www.w3.org/2000/svg", tag);
  made.classList.add(...classes);
  made.append(...children.flat());
  return withAttributes(made, attributes);
}

function withAttributes(target, attributes) {
  for (const [name, value] of Object.entries(attributes)) target.setAttribute(name, value);
  return target;
}

function drawMap(map, scope) {
  const nodes = map.nodes.map((node) => nodeOf(node, scope.arrays));
  const links = map.links.map((link) => linkOf(link, nodes, scope.arrays));
  bendParallel(links);
  const nodeLayer = svgElement("g");
  const layers = [links.flatMap(({ halves }) => halves), links.flatMap(({ marker }) => marker ?? []), nodeLayer];
  const svg = svgElement(
    "svg.sized",
    {},
    ...layers,
    [...links, ...nodes].flatMap(({ cross }) => cross ?? []),
    [...links, ...nodes].flatMap(({ text }) => text ?? []),
  );
  const view = new Viewport(
    svg,
    nodes.map(({ position }) => position),
    JSON.stringify([scope.title, "view"]),
  );
  const moment = element("span.moment");
  const figure = element(
    "figure.map.timed",
    element("figcaption", element("h3", textNodes(map.title)), element("span.zoom", view.buttons()), moment),
    element("div.frame", svg),
    mapKey(map),
    optionalElement("p.remark", map.note),
  );
  svg.onclick = ({ target }) => {
    const name = !view.wasDragged && target.closest("[data-name]")?.dataset.name;
    for (const picker of name ? figure.closest("section").querySelectorAll(".picker") : []) picker.pick(name);
  };
  svg.draw = () => figure.showTime(timeline.time);
  figure.showTime = (time) => {
    const times = scope.arrays[map.times];
    const before = Math.max(indexAt(times, time), 0);
    const row = times[before + 1] - time < time - times[before] ? before + 1 : before;
    const { project, areaPx2 } = view.projection();
    const scale = clamped(Math.sqrt(areaPx2 / nodes.length / ROOMY_NODE_PX2), 0.5, 1);
    for (const node of nodes) showNode(node, map, row, project(node.position), scale);
    for (const link of links) showLink(link, row, scale);
    // Where nodes overlap, the most urgent is on top.
    const groups = [...nodes].sort((a, b) => drawingPriority(a) - drawingPriority(b)).map(({ group }) => group);
    if (groups.some((group, i) => group !== nodeLayer.children[i])) nodeLayer.replaceChildren(...groups);
    for (const part of [...nodes, ...links]) showTags(part, time);
    placeLabels(nodes, links, svg);
    moment.textContent = timeText(times[row]);
  };
  resizeObserver.observe(svg);
  return figure;
}

/** Return a node with its arrays and the SVG elements that show it. */
function nodeOf(node, arrays) {
  const ring = svgElement("circle.ring", { r: 10.5 });
  const mark = markOf(node.shape);
  const tip = svgElement("title");
  const group = svgElement(
    "g.node",
    { "data-name": node.name },
    svgElement("circle.reach", { r: 10 }),
    ring,
    mark,
    tip,
  );
  const text = svgElement("text", {}, node.label);
  const [values, shades, ringed] = [node.values, node.shades, node.ringed].map((index) => arrays[index]);
  const limits = node.limits.map((index) => arrays[index]);
  return { ...node, values, shades, ringed, limits, group, ring, mark, tip, text, cross: crossOf(node) };
}

function markOf(shape) {
  return svgElement("path.mark", { d: OUTLINES[shape] });
}

/** Return a link with its two nodes and the SVG elements that show it. */
function linkOf(link, nodes, arrays) {
  const tip = () => svgElement("title", {}, link.name);
  return {
    ...link,
    text: link.label || link.tags.length ? svgElement("text.station") : null,
    cross: crossOf(link),
    ends: link.ends.map((index) => nodes[index]),
    active: arrays[link.active],
    halves: link.ends.map(() => svgElement(link.shape ? "line.thin" : "line", {}, tip())),
    marker: link.shape && svgElement("g.marker", { "data-name": link.name }, markOf(link.shape), tip()),
  };
}

/** Give each link a `bend`, which parts those that join the same two nodes. */
function bendParallel(links) {
  const groups = new Map();
  for (const link of links) {
    const pair = JSON.stringify(link.ends.map(({ name }) => name).sort());
    groups.set(pair, [...(groups.get(pair) ?? []), link]);
  }
  for (const parallel of groups.values()) {
    parallel.forEach(
      (link, i) => (link.bend = (i - (parallel.length - 1) / 2) * (link.ends[0] === parallel[0].ends[0] ? 1 : -1)),
    );
  }
}

/** Place and colour a node for one of the map's times, whose index is `row`. */
function showNode(node, map, row, [x, y], scale) {
  const shade = map.shades[node.shades[row]];
  const size = scale * (1 + 0.15 * shade.urgency);
  const isRinged = Boolean(node.ringed[row]);
  Object.assign(node, { x, y, shade, isRinged, radius: size * (isRinged ? 12 : node.shape === "dot" ? 4 : 7) });
  node.group.setAttribute("transform", `translate(${x} ${y}) scale(${size})`);
  node.mark.setAttribute("fill", shade.colour);
  node.ring.style.display = isRinged ? "" : "none";
  const lines = [
    `${node.name}: ${amountText(node.values[row], map.unit)}, ${shade.meaning}`,
    limitsText(node.limits.map((values) => values[row]), map.unit),
    plainText(node.details),
  ];
  node.tip.textContent = [...lines, isRinged && map.ring].filter(Boolean).join("\n");
}

function limitsText([least = null, most = null], unit) {
  if (least === null) return "";
  return most === null ? `at least ${amountText(least, unit)}` : `limits ${numberText(least, unit)} to ${amountText(most, unit)}`;
}

/** Place and colour a link, once `showNode` has placed its ends. */
function showLink(link, row, scale) {
  const [from, to] = link.ends;
  const angle = Math.atan2(to.y - from.y, to.x - from.x);
  const aside = link.bend * PARALLEL_GAP_PX * scale;
  link.x = (from.x + to.x) / 2 - aside * Math.sin(angle);
  link.y = (from.y + to.y) / 2 + aside * Math.cos(angle);
  link.radius = 7 * scale;
  link.ends.forEach(({ x, y, shade }, i) =>
    withAttributes(link.halves[i], {
      x1: x,
      y1: y,
      x2: link.x,
      y2: link.y,
      stroke: shade.colour,
      "stroke-width": 3.5 * scale,
    }),
  );
  const degrees = (angle * 180) / Math.PI;
  link.marker?.setAttribute("transform", `translate(${link.x} ${link.y}) rotate(${degrees}) scale(${scale})`);
  link.marker?.classList.toggle("active", Boolean(link.active?.[row]));
}

/** Return a number that is greatest for ringed nodes, then for urgent ones, and then for those that are not dots. */
function drawingPriority({ isRinged, shade, shape }) {
  return (isRinged ? 8 : 0) + 2 * shade.urgency + (shape === "dot" ? 0 : 1);
}

function mapKey({ shades, key, ring, tag }) {
  const sample = (...parts) => svgElement("svg.sample", { viewBox: "-12 -12 24 24" }, ...parts);
  const row = (picture, meaning) => element("li", picture, meaning);
  const shadeRows = shades.map(({ meaning, colour, urgency }) => {
    const mark = withAttributes(markOf("disc"), { fill: colour, transform: `scale(${1 + 0.15 * urgency})` });
    return row(sample(mark), meaning);
  });
  const shapeRows = key.map(([shape, meaning]) =>
    row(sample(withAttributes(markOf(shape), { fill: "white" })), meaning),
  );
  const ringRows = ring ? row(sample(svgElement("circle.ring", { r: 9 })), ring) : [];
  const cross = (look) => sample(svgElement(`path.cross${look}`, { d: CROSS }));
  const tagRows = tag ? [row(cross(""), tag), row(cross(".ahead"), `${tag} ahead`)] : [];
  return [element("ul.legend", shadeRows), element("ul.legend", shapeRows, ringRows, tagRows)];
}
