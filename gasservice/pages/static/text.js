// Elements, numbers and times. Strings become text nodes, and nothing here or elsewhere parses markup.

/** The units and the time zone that the reader has chosen. */
const preferences = { units: "metric", zone: "UTC" };

const SYMBOLS = { good: "✓", note: "i", warning: "!", alarm: "✕" };
const MAX_DECIMALS = 3; // for a unit that does not give its own
const MINUTE_S = 60;
const HOUR_S = 3600;
const DAY_S = 86400;

/** Return a new element, such as element("td.number", "12"). */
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
  return (preferences.units === "us" && unit.us) || unit;
}

const numberFormats = new Map();

function numberText(value, unit, signed = false) {
  if (value === null || !Number.isFinite(value)) return "–";
  const { size, decimals } = shownUnit(unit);
  const shown = value / size;
  const digits = decimals ?? clamped(3 - Math.floor(Math.log10(Math.abs(shown))), 0, MAX_DECIMALS);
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
  const number = numberText(value, unit, signed);
  const { name } = shownUnit(unit);
  if (number === "–" || !name) return number;
  return name === "%" ? `${number}%` : `${number}\u00a0${name}`;
}

const clockFormats = new Map();

/** Return the parts of a time in the reader's zone: year, month, day, weekday, hour, minute, timeZoneName. */
function localTimeParts(seconds) {
  if (!clockFormats.has(preferences.zone)) {
    const date = { year: "numeric", month: "short", day: "numeric", weekday: "short" };
    const time = { hour: "2-digit", minute: "2-digit", hourCycle: "h23", timeZoneName: "short" };
    const format = new Intl.DateTimeFormat("en-US", { ...date, ...time, timeZone: preferences.zone });
    clockFormats.set(preferences.zone, format);
  }
  const parts = clockFormats.get(preferences.zone).formatToParts(Math.round(seconds) * 1000);
  return Object.fromEntries(parts.map(({ type, value }) => [type, value]));
}

/** Return the reader's offset from UTC at a time, in seconds. */
function offsetAt(seconds) {
  const { year, month, day, hour, minute } = localTimeParts(seconds);
  const wallClock = Date.parse(`${day} ${month} ${year} ${hour}:${minute} UTC`) / 1000;
  return wallClock - Math.floor(Math.round(seconds) / MINUTE_S) * MINUTE_S;
}

/** Return whether the reader's clock shows this time twice, as it goes back. */
function isRepeatedTime(seconds) {
  const setBackS = offsetAt(seconds - 2 * HOUR_S) - offsetAt(seconds + 2 * HOUR_S);
  return setBackS > 0 && offsetAt(seconds - setBackS) !== offsetAt(seconds + setBackS);
}

/** Return a time to the minute. One that comes twice has its zone. */
function timeText(seconds) {
  const local = localTimeParts(seconds);
  const zone = isRepeatedTime(seconds) ? `\u00a0${local.timeZoneName}` : "";
  return `${local.weekday}\u00a0${local.day}\u00a0${local.month} ${local.hour}:${local.minute}${zone}`;
}

/** Return a time in ISO 8601, with the offset of the reader's zone. */
function isoTimeText(seconds) {
  const offset = offsetAt(seconds);
  const isoText = (time) => new Date(Math.round(time) * 1000).toISOString();
  return `${isoText(seconds + offset).slice(0, 19)}${offset < 0 ? "-" : "+"}${isoText(Math.abs(offset)).slice(11, 16)}`;
}

/** Return a time with its year and its zone. */
function fullTimeText(seconds) {
  const { weekday, day, month, year, hour, minute, timeZoneName } = localTimeParts(seconds);
  return `${weekday} ${day} ${month} ${year}, ${hour}:${minute} ${timeZoneName}`;
}

/** Return the strings and elements that show a `Text` of pages/text.py. */
function textNodes(text) {
  if (Array.isArray(text)) return text.flatMap(textNodes);
  switch (text.type) {
    case "Amount":
      return [amountText(text.value, text.unit, text.signed)];
    case "Time": {
      const onclick = () => timeline.choose(text.seconds);
      return [Object.assign(element("time", timeText(text.seconds)), { title: fullTimeText(text.seconds), onclick })];
    }
    case "TextByUnits":
      return [text[preferences.units]];
    case "Badge":
      return [element(`span.flag.${text.tone}`, symbol(text.tone), text.text)];
    default:
      return [String(text)];
  }
}

/** Return a `Text` as one string, without the symbols of its badges. */
function plainText(text) {
  if (Array.isArray(text)) return text.map(plainText).join("");
  if (text.type === "Badge") return text.text;
  return textNodes(text)
    .map((node) => node.textContent ?? node)
    .join("");
}

/** Return an element around a `Text`, or nothing if the text is empty. */
function optionalElement(selector, text) {
  return text === "" ? [] : element(selector, textNodes(text));
}
