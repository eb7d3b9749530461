// Ranges and ticks. On a date axis, a position is milliseconds since 1970, and is written in UTC.
"use strict";

const [SECOND, MINUTE, HOUR, DAY] = [1e3, 6e4, 36e5, 864e5];
const TIME_STEPS = [
  ...[1, 10, 100, 500],
  ...[SECOND, MINUTE].flatMap((unit) => [1, 2, 5, 10, 15, 30].map((count) => count * unit)),
  ...[1, 2, 3, 6, 12].map((count) => count * HOUR),
  ...[1, 2, 4, 7, 14].map((count) => count * DAY),
];
const MONTHS = "Jan Feb Mar Apr May Jun Jul Aug Sep Oct Nov Dec".split(" ");
const ENTITIES = { "&lt;": "<", "&gt;": ">", "&amp;": "&", "&#36;": "$" };

// Undoes `plotting.label`. What comes out is only ever set as text.
function plain(label) {
  return (label ?? "").replaceAll("<br>", "\n").replace(/&(lt|gt|amp|#36);/g, (entity) => ENTITIES[entity]);
}

function position(value) {
  return typeof value === "string" ? Date.parse(value) : value;
}

// All of the values, with a share of their span to spare at each end, or `least` if they span nothing.
function extent(values, share, least) {
  if (!values.length) return [0, 1];
  const [low, high] = [values.reduce((a, b) => Math.min(a, b)), values.reduce((a, b) => Math.max(a, b))];
  const room = share * (high - low) || least || Math.abs(low) / 10 || 1;
  return [low - room, high + room];
}

// Each tick is its position and its text. There are at most about `count`, unless the axis names its own.
function ticksOf(axis, [low, high], count) {
  let ticks;
  if (axis.tickvals) ticks = axis.tickvals.map((value, index) => [value, plain(axis.ticktext[index])]);
  else if (axis.type === "date") ticks = dateTicks(low, high, (high - low) / count);
  else ticks = numberTicks(low, high, Math.max((high - low) / count, axis.tickformat ? 1 : 0));
  return ticks.filter(([value]) => low <= value && value <= high);
}

function roundStep(least) {
  const power = 10 ** Math.floor(Math.log10(least));
  return power * [1, 2, 5, 10].find((factor) => factor * power >= least * 0.999);
}

function multiples(low, high, step) {
  const first = Math.ceil(low / step);
  const length = Math.min(Math.floor(high / step) - first + 1, 100);
  return Array.from({ length }, (_, index) => (first + index) * step + 0); // no negative zero
}

function numberTicks(low, high, least) {
  const step = roundStep(least);
  const [last, first] = [step, Math.max(-low, high)].map((size) => Math.floor(Math.log10(size) + 1e-9));
  const digits = (count) => Math.min(Math.max(count, 0), 20);
  const raised = (exponent) => [...exponent].map((sign) => "⁰¹²³⁴⁵⁶⁷⁸⁹"[sign] ?? "⁻").join("");
  const write = (value) => {
    if (first > -5 && first < 7) {
      const decimals = digits(-last);
      return value.toLocaleString("en", { minimumFractionDigits: decimals, maximumFractionDigits: decimals });
    }
    const [figure, exponent] = value.toExponential(digits(first - last)).split(/e\+?/);
    return value ? `${figure}×10${raised(exponent)}` : "0";
  };
  return multiples(low, high, step).map((value) => [value, write(value).replace("-", "−")]);
}

// A second line gives the day or the year, wherever that changes.
function dateTicks(low, high, least) {
  const step = TIME_STEPS.find((each) => each >= least);
  const months = [1, 2, 3, 6].find((count) => count * 31 * DAY >= least) ?? 12 * roundStep(Math.max(least / 366 / DAY, 1));
  const monthOf = (time) => 12 * (new Date(time).getUTCFullYear() - 1970) + new Date(time).getUTCMonth();
  const times = step
    ? multiples(low, high, step)
    : multiples(monthOf(low - 1) + 1, monthOf(high), months).map((month) => Date.UTC(1970, month));
  let before;
  return times.map((time) => {
    const date = new Date(time);
    const [year, month] = [`${date.getUTCFullYear()}`, MONTHS[date.getUTCMonth()]];
    const day = `${date.getUTCDate()} ${month}`;
    const clock = date.toISOString().slice(11, step < SECOND ? 23 : step < MINUTE ? 19 : 16);
    const [fine, coarse] = step < DAY ? [clock, `${day} ${year}`] : step ? [day, year] : months < 12 ? [month, year] : [year];
    const text = coarse === before ? fine : `${fine}\n${coarse}`;
    before = coarse;
    return [time, text];
  });
}
