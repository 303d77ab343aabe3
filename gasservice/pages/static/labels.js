// The labels of a map, and the crosses on whatever is tagged.

const LABEL_PX = { letter: 7, tagLetter: 7.6, height: 13 };
const LABEL_WEIGHT = 20; // a tag with no room covers symbols sooner than another's words
const CROSS = "M-8-8 8 8M-8 8 8-8";
const CROSS_RADIUS_PX = 10;

/** Return the cross for a node or a link, or null if it is never tagged. */
function crossOf({ name, tags }) {
  return tags.length ? svgElement("path.cross", { d: CROSS, "data-name": name }, svgElement("title")) : null;
}

/** Give a placed node or link its cross and its words for this time. A tag in force comes before one that is ahead. */
function showTags(part, time) {
  const standing = part.tags.filter(({ end }) => end === null || time < end.seconds);
  const inForce = standing.filter(({ start }) => start.seconds <= time);
  const shown = inForce.length ? inForce : standing;
  const isAhead = !inForce.length;
  part.isTagged = shown.length > 0;
  part.words = part.isTagged ? `${shown[0].label}${isAhead ? " later" : ""}` : part.label;
  if (!part.cross) return;
  part.cross.style.display = part.isTagged ? "" : "none";
  part.cross.classList.toggle("ahead", isAhead);
  part.cross.setAttribute("transform", `translate(${part.x} ${part.y})`);
  part.cross.firstChild.textContent = standing.map((tag) => plainText([tag.details, spanText(tag)])).join("\n");
  if (part.isTagged) part.radius = Math.max(part.radius, CROSS_RADIUS_PX);
}

function spanText({ start, end }) {
  return [start.seconds > 0 ? [" from ", start] : [], end ? [" until ", end] : []];
}

/** Place each label on a side where it covers nothing. One with no room is left out, unless it is of a tag. */
function placeLabels(nodes, links, svg) {
  const [width, height] = [svg.clientWidth, svg.clientHeight];
  // A box has its centre at x and y, and reaches w to each side and h up and down.
  const isInside = ({ x, y, w, h }) => x >= w && y >= h && x <= width - w && y <= height - h;
  const symbols = [...nodes, ...links.filter(({ marker, isTagged }) => marker || isTagged)];
  const taken = symbols.map(({ x, y, radius }) => ({ x, y, w: radius, h: radius }));
  const overlap = (a, b) => Math.max(a.w + b.w - Math.abs(a.x - b.x), 0) * Math.max(a.h + b.h - Math.abs(a.y - b.y), 0);
  const covered = (box) => taken.reduce((sum, other) => sum + overlap(box, other) * (other.weight ?? 1), 0);
  const neighbours = new Map([...nodes.map((node) => [node, []]), ...links.map((link) => [link, link.ends])]);
  for (const { ends } of links) ends.forEach((end, i) => neighbours.get(end).push(ends[1 - i]));
  const labelled = [...nodes, ...links].filter(({ text }) => text);
  for (const part of labelled.sort((a, b) => labelPriority(b) - labelPriority(a))) {
    const w = (part.words.length * (part.isTagged ? LABEL_PX.tagLetter : LABEL_PX.letter)) / 2 + 1;
    const h = LABEL_PX.height / 2;
    const boxes = sidesOf(part, neighbours.get(part))
      .map(([dx, dy]) => ({ x: part.x + dx * (part.radius + w + 1), y: part.y + dy * (part.radius + h + 1), w, h }))
      .filter(isInside);
    const box = part.isTagged ? boxes.sort((a, b) => covered(a) - covered(b))[0] : boxes.find((one) => !covered(one));
    part.text.textContent = part.words;
    part.text.style.display = box && part.words ? "" : "none";
    part.text.classList.toggle("tagged", part.isTagged);
    part.text.classList.toggle("urgent", Boolean(part.isRinged || part.shade?.urgency > 1));
    if (!box || !part.words) continue;
    withAttributes(part.text, { x: box.x, y: box.y });
    taken.push({ ...box, weight: LABEL_WEIGHT });
  }
}

/** Return a number that is greatest for tags, then for nodes at a limit or ringed, then for stations. */
function labelPriority(part) {
  if (part.isTagged) return Infinity;
  return part.ends ? 3.5 : drawingPriority(part);
}

/** Return the eight sides of a node or a link, beginning with those that are furthest from its neighbours. */
function sidesOf(node, neighbours) {
  const bearings = neighbours.map(({ x, y }) => Math.atan2(y - node.y, x - node.x));
  const crowding = ([dx, dy]) => Math.max(-1, ...bearings.map((bearing) => Math.cos(bearing - Math.atan2(dy, dx))));
  const sides = [
    [0, -1],
    [0, 1],
    [1, 0],
    [-1, 0],
    [1, -0.6],
    [-1, -0.6],
    [1, 0.6],
    [-1, 0.6],
  ];
  return sides.sort((a, b) => crowding(a) - crowding(b));
}
