// Draws numbers as SVG: bars for a few labelled rows, lines where the rows are in order, and dots otherwise.

import { shortened, svg } from "./dom.js";

export interface Plot {
  /** What runs across. */
  name: string;
  positions: Float64Array;
  /** Set if the positions are row numbers that stand for these texts. */
  label: ((row: number) => string) | undefined;
  /** A value that is not finite is left out. */
  series: { name: string; values: Float64Array }[];
}

type Scale = (value: number) => number;
type Range = [low: number, high: number];

const MAX_BARS = 60;
const MARGIN = { top: 16, right: 28, bottom: 46 };
const CHARACTER_PIXELS = 7;

/** Returns nothing if there is no finite number. */
export function plot(data: Plot, width: number, height: number): SVGElement | undefined {
  const { name, positions, label, series } = data;
  const [across, values] = [range([positions]), range(series.map((each) => each.values))];
  if (!across || !values) return undefined;
  const hasBars = label !== undefined && positions.length <= MAX_BARS;
  const [bottom, right] = [height - MARGIN.bottom, width - MARGIN.right];

  const levels = ticks(hasBars ? [Math.min(0, values[0]), Math.max(0, values[1])] : values, bottom / 60);
  const left = 20 + CHARACTER_PIXELS * Math.max(...levels.map((level) => written(level).length));
  const y = scale(levels, bottom, MARGIN.top);
  const stops = ticks(across, (right - left) / 80);
  const x = scale(label ? [0.5, positions.length + 0.5] : stops, left, right);
  const marks = label
    ? labelled(label, positions.length, right - left)
    : stops.map((at) => ({ at, text: written(at) }));
  const isOrdered = positions.length > 1 && positions.every((at, row) => at > (positions[row - 1] ?? -Infinity));

  const drawn = series.map(({ values }, n) => {
    const points = (visit: Visit) => eachPoint(positions, values, x, y, visit);
    const shapes = hasBars ? bars(data, n, x, y) : [isOrdered ? line(points) : dots(points)];
    return svg("g", { class: `series-${n}` }, ...shapes);
  });
  const kind = hasBars ? "Bar" : isOrdered ? "Line" : "Scatter";
  const summary = `${kind} chart of ${series.map((each) => each.name).join(", ")} by ${name}`;
  return svg(
    "svg",
    { width, height, role: "img", "aria-label": summary },
    ...levels.flatMap((level) => [
      svg("line", { x1: left, x2: right, y1: y(level), y2: y(level) }),
      svg("text", { x: left - 8, y: y(level) + 4, "text-anchor": "end" }, written(level)),
    ]),
    ...marks.map(({ at, text }) => svg("text", { x: x(at), y: bottom + 18, "text-anchor": "middle" }, text)),
    svg("text", { x: (left + right) / 2, y: height - 8, "text-anchor": "middle" }, shortened(name, 40)),
    ...drawn,
  );
}

function range(columns: Float64Array[]): Range | undefined {
  let [low, high] = [Infinity, -Infinity];
  for (const column of columns) {
    for (const value of column.filter(Number.isFinite)) {
      low = Math.min(low, value);
      high = Math.max(high, value);
    }
  }
  return low <= high ? [low, high] : undefined;
}

/** About `count` round numbers, from at or below the range to at or above it. */
function ticks([low, high]: Range, count: number): number[] {
  const size = Math.max(Math.abs(low), Math.abs(high));
  const pad = high - low > size * 1e-12 ? 0 : size / 2 || 1;
  const rough = (high - low + 2 * pad) / Math.max(2, count);
  const unit = 10 ** Math.floor(Math.log10(rough));
  const step = unit * ([1, 2, 5].find((multiple) => multiple * unit >= rough) ?? 10);
  const [first, last] = [Math.floor((low - pad) / step), Math.ceil((high + pad) / step)];
  if (!Number.isFinite((last - first) * step)) return [low, high];
  return Array.from({ length: last - first + 1 }, (_, n) => Number(((first + n) * step).toPrecision(14)));
}

function scale(stops: number[], from: number, to: number): Scale {
  // Halves, so that the span between the largest doubles is finite too.
  const [low, high] = [(stops[0] ?? 0) / 2, (stops.at(-1) ?? 1) / 2];
  return (value) => Math.round(10 * (from + ((value / 2 - low) / (high - low || 1)) * (to - from))) / 10;
}

function written(value: number): string {
  const isPlain = value === 0 || (Math.abs(value) >= 1e-4 && Math.abs(value) < 1e10);
  return isPlain ? (value || 0).toLocaleString("en", { maximumSignificantDigits: 14 }) : value.toExponential();
}

/** As many of the rows' labels as fit side by side. */
function labelled(label: (row: number) => string, rows: number, pixels: number) {
  const longest = Math.max(...Array.from({ length: Math.min(rows, MAX_BARS) }, (_, row) => label(row).length));
  const wanted = Math.min(longest, rows <= 12 ? 4 : 19) + 1;
  const stride = Math.ceil((rows * wanted * CHARACTER_PIXELS) / pixels);
  const room = Math.max(wanted, Math.floor((pixels * stride) / rows / CHARACTER_PIXELS)) - 1;
  return Array.from({ length: Math.max(1, Math.floor(rows / stride)) }, (_, n) => {
    const row = Math.min(rows - 1, n * stride + (stride >> 1));
    return { at: row + 1, text: shortened(label(row), room) };
  });
}

function bars({ series, label }: Plot, n: number, x: Scale, y: Scale): SVGElement[] {
  const width = Math.min(64, (0.76 * (x(2) - x(1))) / series.length);
  return [...(series[n]?.values ?? [])].flatMap((value, row) => {
    if (!Number.isFinite(value)) return [];
    const [left, top] = [x(row + 1) + (n - series.length / 2) * width, Math.min(y(0), y(value))];
    const title = svg("title", {}, `${label?.(row)}: ${value}`);
    return [svg("rect", { x: left, y: top, width, height: Math.abs(y(value) - y(0)) }, title)];
  });
}

/** `follows` is whether the row before had a point too. */
type Visit = (x: number, y: number, follows: boolean) => void;

function eachPoint(positions: Float64Array, values: Float64Array, x: Scale, y: Scale, visit: Visit): void {
  let follows = false;
  values.forEach((value, row) => {
    const position = positions[row] ?? NaN;
    const isDrawn = Number.isFinite(position) && Number.isFinite(value);
    if (isDrawn) visit(x(position), y(value), follows);
    follows = isDrawn;
  });
}

/** Points in one column of pixels become one stroke from their lowest to their highest, so no peak is lost. */
function line(points: (visit: Visit) => void): SVGElement {
  const columns: { x: number; first: number; low: number; high: number; last: number; follows: boolean }[] = [];
  points((x, y, follows) => {
    const open = columns.at(-1);
    if (open && x - open.x < 1)
      Object.assign(open, { low: Math.min(open.low, y), high: Math.max(open.high, y), last: y });
    else columns.push({ x, first: y, low: y, high: y, last: y, follows });
  });
  const strokes = columns.map((c) => `${c.follows ? "L" : "M"}${c.x} ${c.first}V${c.low}V${c.high}V${c.last}`);
  return svg("path", { d: strokes.join(""), "stroke-width": 1.75 });
}

/** One dot for each place that has any. */
function dots(points: (visit: Visit) => void): SVGElement {
  const places = new Set<string>();
  points((x, y) => places.add(`M${2 * Math.round(x / 2)} ${2 * Math.round(y / 2)}h0`));
  return svg("path", { d: [...places].join(""), "stroke-width": places.size > 500 ? 2.5 : 7, opacity: 0.8 });
}
