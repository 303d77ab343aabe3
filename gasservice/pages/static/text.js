// Elements, numbers and times. Strings become text nodes, and nothing here or elsewhere parses markup.

/** What the reader has chosen. */
const reader = { units: "metric", zone: "UTC" };

const SYMBOLS = { good: "✓", note: "i", warning: "!", alarm: "✕" };
const MOST_DECIMALS = 3; // of a unit that does not fix them
const MINUTE_S = 60;
const HOUR_S = 3600;
const DAY_S = 86400;

/** An element, such as element("td.number", "12"). */
function element(selector, ...children) {
  const [tag, ...classes] = selector.split(".");
  const made = document.createElement(tag);
  made.classList.add(...classes);
  made.append(...children.flat(Infinity));
  return made;
}

function clamped(value, least, most) {
  return Math.min(Math.max(value, least), most);
}

function button(label, onclick) {
  return Object.assign(element("button", label), { type: "button", onclick });
}

function symbol(tone) {
  return Object.assign(element(`span.symbol.${tone}`, SYMBOLS[tone]), { role: "img", ariaLabel: tone });
}

function shownUnit(unit) {
  return (reader.units === "us" && unit.us) || unit;
}

const numberFormats = new Map();

function numberText(value, unit, signed = false) {
  if (value === null || !Number.isFinite(value)) return "–";
  const { size, decimals } = shownUnit(unit);
  const shown = value / size;
  const digits = decimals ?? clamped(3 - Math.floor(Math.log10(Math.abs(shown))), 0, MOST_DECIMALS);
  const options = {
    minimumFractionDigits: decimals ?? 0,
    maximumFractionDigits: digits,
    signDisplay: signed ? "exceptZero" : "negative",
  };
  const key = JSON.stringify(options);
  if (!numberFormats.has(key)) numberFormats.set(key, new Intl.NumberFormat("en-US", options));
  return numberFormats.get(key).format(shown).replace("-", "−");
}

function amountText(value, unit, signed = false) {
  const [number, { name }] = [numberText(value, unit, signed), shownUnit(unit)];
  if (number === "–" || !name) return number;
  return name === "%" ? `${number}%` : `${number}\u00a0${name}`;
}

const clockFormats = new Map();

/** What a clock and a calendar in the reader's zone show: year, month, day, weekday, hour, minute, timeZoneName. */
function clockFace(seconds) {
  if (!clockFormats.has(reader.zone)) {
    const date = { year: "numeric", month: "short", day: "numeric", weekday: "short" };
    const time = { hour: "2-digit", minute: "2-digit", hourCycle: "h23", timeZoneName: "short" };
    clockFormats.set(reader.zone, new Intl.DateTimeFormat("en-US", { ...date, ...time, timeZone: reader.zone }));
  }
  const parts = clockFormats.get(reader.zone).formatToParts(Math.round(seconds) * 1000);
  return Object.fromEntries(parts.map(({ type, value }) => [type, value]));
}

function timeText(seconds) {
  const face = clockFace(seconds);
  return `${face.weekday}\u00a0${face.day}\u00a0${face.month} ${face.hour}:${face.minute}`;
}

/** With the year and the zone, which tells the two hours apart when the clocks go back. */
function fullTimeText(seconds) {
  const face = clockFace(seconds);
  return `${face.weekday} ${face.day} ${face.month} ${face.year}, ${face.hour}:${face.minute} ${face.timeZoneName}`;
}

/** The nodes of a `Text`. */
function words(text) {
  if (Array.isArray(text)) return text.flatMap(words);
  switch (text.type) {
    case "Amount":
      return [amountText(text.value, text.unit, text.signed)];
    case "Time": {
      const onclick = () => timeline.choose(text.seconds);
      return [Object.assign(element("time", timeText(text.seconds)), { title: fullTimeText(text.seconds), onclick })];
    }
    case "TextByUnits":
      return [text[reader.units]];
    case "Badge":
      return [element(`span.flag.${text.tone}`, symbol(text.tone), text.text)];
    default:
      return [String(text)];
  }
}

/** An element around a `Text`, or nothing if that is empty. */
function optional(selector, text) {
  return text === "" ? [] : element(selector, words(text));
}
