// The whole page: its sections, the links to them, and the reader's choice of units and zone.

const unitsList = document.getElementById("units");
const zoneList = document.getElementById("zone");
const drawnSections = new Map(); // by title: the JSON that each was drawn from, and its element
let shownPage = null;

/** Draw a page. If one is shown already, only the sections that differ are drawn again. */
function showPage(page) {
  keepingFocus(() => redrawPage(page));
}

function redrawPage(page) {
  if (!shownPage) {
    offerChoices(page);
    timeline.chosen = page.time?.seconds ?? null;
  }
  shownPage = page;
  const earlier = new Map(drawnSections);
  drawnSections.clear();
  for (const section of page.sections) {
    const source = JSON.stringify([preferences, section]);
    const kept = earlier.get(section.title)?.source === source && earlier.get(section.title);
    drawnSections.set(section.title, kept || { source, part: drawSection(section) });
    if (kept) earlier.delete(section.title);
  }
  const main = document.querySelector("main");
  const drawn = [...drawnSections.values()];
  for (const { part } of earlier.values()) {
    discard(part);
    part.remove();
  }
  for (const [i, { part }] of drawn.entries()) {
    if (main.children[i] !== part) main.insertBefore(part, main.children[i] ?? null);
  }
  const links = drawn.slice(1).map(({ part }) => Object.assign(element("a", part.ariaLabel), { href: `#${part.id}` }));
  const nav = document.querySelector("nav");
  if (links.join() !== [...nav.children].join()) nav.replaceChildren(...links);
  document.querySelector("h1").textContent = document.title = page.title;
  document.getElementById("subtitle").replaceChildren(...textNodes(page.subtitle));
  // The choice of units is offered only if some unit or text on the page has a US form.
  unitsList.hidden = !drawn.some(({ source }) => /"us":[{"]/.test(source));
  timeline.cover(page.sections.flatMap(({ blocks, arrays }) => timeExtents(blocks, arrays)));
}

function drawSection({ title, blocks, arrays }) {
  const scope = { title, arrays, colours: new Map() };
  const part = element(
    "section",
    element("h2", title),
    blocks.map((block) => drawBlock(block, scope)),
  );
  return Object.assign(part, { id: `section-${title.toLowerCase().replace(/\W+/g, "-")}`, ariaLabel: title });
}

/** Return the first and last time of everything in a block that has times. */
function timeExtents(part, arrays) {
  if (part === null || typeof part !== "object") return [];
  if ("times" in part) return [arrays[part.times][0], arrays[part.times].at(-1)];
  return Object.values(part).flatMap((inner) => timeExtents(inner, arrays));
}

/** Fill the lists of units and zones, and select in each from the page's settings and the reader's last choice. */
function offerChoices(page) {
  const local = Intl.DateTimeFormat().resolvedOptions().timeZone;
  const zones = [...new Set([page.zone, local, "UTC"])].filter(isZone);
  zoneList.replaceChildren(...zones.map((zone) => new Option(zone.replaceAll("_", " ").replace(/^(?=[+-])/, "UTC"), zone)));
  zoneList.hidden = false;
  preferences.zone = zones.includes(loadChoice("zone")) ? loadChoice("zone") : zones[0];
  // Pages that open in US units have a choice of their own, so that they still do after a choice made on other pages.
  const choiceNames = { zone: "zone", units: page.us_units ? "units-of-us-pages" : "units" };
  preferences.units = loadChoice(choiceNames.units) ?? (page.us_units ? "us" : "metric");
  zoneList.value = preferences.zone;
  unitsList.value = preferences.units;
  for (const list of [unitsList, zoneList]) {
    list.onchange = () => {
      preferences[list.id] = list.value;
      saveChoice(choiceNames[list.id], list.value);
      showPage(shownPage);
    };
  }
}

function isZone(name) {
  try {
    return Boolean(name && new Intl.DateTimeFormat("en-US", { timeZone: name }));
  } catch {
    return false;
  }
}

/** Return the reader's last choice, or null if there is none or the browser forbids storage. */
function loadChoice(name) {
  try {
    return localStorage.getItem(`gasservice.${name}`);
  } catch {
    return null;
  }
}

function saveChoice(name, value) {
  try {
    localStorage.setItem(`gasservice.${name}`, value);
  } catch {
    // The browser forbids storage, so the choice lasts only as long as the page.
  }
}
