// The time that the page shows, and the slider that sets it. Whatever has the class "timed" follows it by `showTime`.

const slider = document.getElementById("slider");

const timeline = {
  start: 0,
  end: 0,
  now: null, // the present, on a live page
  chosen: null, // until the reader chooses a time, the page shows the present, or else the start

  get time() {
    return clamped(this.chosen ?? this.now ?? this.start, this.start, this.end);
  },

  choose(time) {
    this.chosen = time === null ? null : clamped(time, this.start, this.end);
    this.show();
  },

  /** Make the slider reach over these times. */
  cover(times) {
    document.getElementById("timeline").hidden = !times.length;
    this.start = times.reduce((a, b) => Math.min(a, b), times[0] ?? 0);
    this.end = times.reduce((a, b) => Math.max(a, b), this.start);
    if (this.chosen !== null && (this.chosen < this.start || this.chosen > this.end)) this.chosen = null;
    // Steps are on the clock's round minutes, wherever the span begins.
    const step = this.end - this.start > 6 * HOUR_S ? 5 * MINUTE_S : MINUTE_S;
    Object.assign(slider, { min: Math.floor(this.start / step) * step, max: Math.ceil(this.end / step) * step, step });
    this.show();
  },

  show() {
    slider.value = this.time;
    slider.ariaValueText = document.querySelector("#timeline output").textContent = fullTimeText(this.time);
    Object.assign(document.getElementById("to-now"), { hidden: this.now === null, disabled: this.chosen === null });
    for (const follower of document.querySelectorAll(".timed")) follower.showTime(this.time);
  },
};

slider.oninput = () => timeline.choose(Number(slider.value));
document.getElementById("to-now").onclick = () => timeline.choose(null);

/** Return the index of the last entry that is not after `time`, or with `before`, of the last that is before it. */
function indexAt(times, time, before = false) {
  let [low, high] = [0, times.length];
  while (low < high) {
    const middle = (low + high) >> 1;
    if (before ? times[middle] < time : times[middle] <= time) low = middle + 1;
    else high = middle;
  }
  return low - 1;
}

/** Return a curve's value at a time, or just `before` a jump there. It is null in a gap, and outside the curve. */
function valueAt({ times, values }, time, before = false) {
  if (time < times[0] || time > times.at(-1)) return null;
  const i = Math.max(indexAt(times, time, before), 0);
  if (times[i] === time) return values[i];
  if (times[i + 1] === time) return values[i + 1];
  if (values[i] === null || values[i + 1] === null) return null;
  return values[i] + ((values[i + 1] - values[i]) * (time - times[i])) / (times[i + 1] - times[i]);
}
