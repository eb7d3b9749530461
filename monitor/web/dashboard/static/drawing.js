// A figure as SVG. This knows the part of Plotly's JSON that relwatch writes, and no more.
"use strict";

const LINE = 14; // pixels from one line of text to the next
const DASHES = { dash: "7 4", dot: "2 3", dashdot: "8 3 2 3", longdash: "13 4" };
const OUTLINES = {
  square: [[-0.9, -0.9], [0.9, -0.9], [0.9, 0.9], [-0.9, 0.9]],
  diamond: [[0, -1.3], [1.3, 0], [0, 1.3], [-1.3, 0]],
  "triangle-up": [[0, -1.1], [1.15, 0.8], [-1.15, 0.8]],
  "triangle-down": [[0, 1.1], [1.15, -0.8], [-1.15, -0.8]],
  x: [[0, 0.4], [0.8, 1.2], [1.2, 0.8], [0.4, 0], [1.2, -0.8], [0.8, -1.2], [0, -0.4], [-0.8, -1.2], [-1.2, -0.8],
    [-0.4, 0], [-1.2, 0.8], [-0.8, 1.2]],
};
const ruler = document.createElement("canvas").getContext("2d");

function addSvg(parent, tag, attributes = {}) {
  const element = document.createElementNS("http://www.w3.org/2000/svg", tag);
  for (const [name, value] of Object.entries(attributes)) if (value != null) element.setAttribute(name, value);
  return parent.appendChild(element);
}

function addText(parent, text, x, y, anchor, { turned, ...attributes } = {}) {
  const transform = `translate(${x} ${y})${turned ? " rotate(-90)" : ""}`;
  const element = addSvg(parent, "text", { transform, "text-anchor": anchor, ...attributes });
  text.split("\n").forEach((line, index) => (addSvg(element, "tspan", { x: 0, y: index * LINE }).textContent = line));
  return element;
}

function widest(ticks) {
  return Math.max(0, ...ticks.flatMap(([, text]) => text.split("\n").map((line) => ruler.measureText(line).width)));
}

function shortened(text, width) {
  let kept = text.slice(0, 200);
  while (kept.length > 1 && ruler.measureText(kept).width > width) kept = kept.slice(0, -1);
  return kept === text ? text : `${kept.slice(0, -1)}…`;
}

function strokeOf(line) {
  return { stroke: line.color, "stroke-width": line.width, "stroke-dasharray": DASHES[line.dash], fill: "none" };
}

// A null among the points breaks the line.
function addLine(parent, trace, points) {
  const d = points.map((point, index) => (point ? `${points[index - 1] ? "L" : "M"}${point}` : "")).join("");
  addSvg(parent, "path", { d, ...strokeOf(trace.line), fill: trace.fill ? trace.fillcolor : "none" });
}

function addMarkers(parent, { symbol, color, size }, points) {
  const [radius, open, corners] = [size / 2, symbol.endsWith("-open"), OUTLINES[symbol.replace("-open", "")]];
  const arc = (reach) => `a${radius},${radius} 0 1 0 ${reach},0`;
  const outline = ([x, y]) =>
    corners ? `M${corners.map(([dx, dy]) => [x + dx * radius, y + dy * radius]).join("L")}Z` : `M${x - radius},${y}${arc(size)}${arc(-size)}`;
  const paint = open ? { fill: "none", stroke: color, "stroke-width": 1.3 } : { fill: color };
  addSvg(parent, "path", { d: points.map(outline).join(""), ...paint });
}

// The values that show between two positions, with the far ends of lines that leave the plot.
function valuesWithin(trace, [low, high]) {
  const side = trace.x.map((x) => (x === null ? null : (position(x) > high) - (position(x) < low)));
  const crosses = (index) => [-1, 1].some((step) => (side[index + step] ?? side[index]) !== side[index]);
  return trace.y.filter((y, index) => y !== null && (!side[index] || (trace.mode.includes("lines") && crosses(index))));
}

// Where the plot lies within the picture, its ticks, and the way from values to pixels and back.
function frameOf(layout, traces, zoom, width, height) {
  const { xaxis, yaxis, yaxis2 } = layout;
  const xs = traces.flatMap((trace) => trace.x.filter((x) => x !== null).map(position));
  const range = zoom ?? extent(xaxis.range?.map(position) ?? xs, xaxis.range ? 0.02 : 0.03, xaxis.type === "date" ? HOUR : 1);
  const levels = zoom ? [] : (layout.shapes ?? []).filter((shape) => shape.yref !== "paper").map((shape) => shape.y0);
  const values = traces.filter((trace) => !trace.yaxis).flatMap((trace) => valuesWithin(trace, range));
  const ranges = [yaxis.range ?? extent([...values, ...levels], 0.1), yaxis2?.range];
  if (!yaxis.range && yaxis2) ranges[0][1] += 0.06 * (ranges[0][1] - ranges[0][0]); // for the marks along the top
  const yTicks = ticksOf(yaxis, ranges[0], Math.max(4, height / 36));
  const [left, right] = [Math.max(52, widest(yTicks) + 26), width - 10];
  const x = (value) => left + ((right - left) * (position(value) - range[0])) / (range[1] - range[0]);

  let xTicks = ticksOf(xaxis, range, Math.max(3, (right - left) / 70));
  const gap = Math.min(...xTicks.slice(1).map(([value], index) => x(value) - x(xTicks[index][0])));
  const turned = Boolean(xaxis.tickvals) && widest(xTicks) + 6 > gap;
  if (turned) {
    let last = -Infinity;
    xTicks = xTicks.filter(([value]) => x(value) - last >= LINE - 1 && (last = x(value)));
    xTicks = xTicks.map(([value, text]) => [value, shortened(text, height / 3)]);
  }
  const depth = turned ? widest(xTicks) : LINE * (xaxis.type === "date" ? 2 : 1);
  const [top, bottom] = [8, height - depth - 10 - (xaxis.title?.text ? LINE + 2 : 0)];
  const y = (value, name) => {
    const [low, high] = ranges[name ? 1 : 0];
    return bottom - ((bottom - top) * (value - low)) / (high - low);
  };
  const valueAt = (pixel) => range[0] + ((range[1] - range[0]) * (pixel - left)) / (right - left);
  const holds = ([across, down]) => left - 1 <= across && across <= right + 1 && top - 1 <= down && down <= bottom + 1;
  return { width, height, left, right, top, bottom, range, xTicks, yTicks, turned, x, y, valueAt, holds };
}

function drawAxes(svg, { xaxis, yaxis }, frame) {
  const { width, height, left, right, top, bottom } = frame;
  const rule = (d, stroke) => addSvg(svg, "path", { d, stroke, "shape-rendering": "crispEdges" });
  for (const [value, text] of frame.yTicks) {
    rule(`M${left},${frame.y(value)}H${right}`, yaxis.gridcolor);
    addText(svg, text, left - 5, frame.y(value) + 4, "end");
  }
  for (const tick of frame.xTicks) {
    const [x, half] = [frame.x(tick[0]), widest([tick]) / 2];
    if (xaxis.showgrid) rule(`M${x},${top}V${bottom}`, xaxis.gridcolor);
    rule(`M${x},${bottom}v5`, xaxis.linecolor);
    if (frame.turned) addText(svg, tick[1], x + 4, bottom + 8, "end", { turned: true, class: "xtick" });
    else addText(svg, tick[1], Math.max(half, Math.min(x, width - half)), bottom + 18, "middle", { class: "xtick" });
  }
  rule(`M${left},${bottom}H${right}`, xaxis.linecolor);
  if (xaxis.title?.text) addText(svg, plain(xaxis.title.text), (left + right) / 2, height - 4, "middle", { class: "xtitle" });
  addText(svg, shortened(plain(yaxis.title.text), bottom + 20), 12, (top + bottom) / 2, "middle", { turned: true, class: "ytitle" });
}

// Returns the points that have something to say, each as its pixels and its label.
function drawPlot(svg, layout, traces, frame) {
  const { left, right, top, bottom } = frame;
  const place = (item, x, y) => [
    item.xref === "paper" ? left + x * (right - left) : frame.x(x),
    item.yref === "paper" ? bottom - y * (bottom - top) : frame.y(y, item.yaxis),
  ].map((pixel) => Math.round(Math.max(-1e6, Math.min(pixel, 1e6)) * 10) / 10);
  const box = { x: left, y: top, width: right - left, height: bottom - top };
  const clipped = addSvg(svg, "svg", { ...box, viewBox: Object.values(box).join(" ") });
  const telling = [];
  for (const shape of layout.shapes ?? []) {
    addLine(clipped, shape, [place(shape, shape.x0, shape.y0), place(shape, shape.x1, shape.y1)]);
  }
  for (const trace of traces) {
    const points = trace.y.map((y, index) => (y === null ? null : place(trace, trace.x[index], y)));
    const seen = points.map((point) => (point && frame.holds(point) ? point : null));
    if (trace.mode.includes("lines")) addLine(clipped, trace, points);
    if (trace.mode.includes("markers")) addMarkers(svg, trace.marker, seen.filter(Boolean));
    if (trace.hoverinfo === "text") seen.forEach((point, index) => point && telling.push([...point, trace.text[index]]));
  }
  const taken = []; // upright notes that would overlap are left to the pointer
  for (const note of layout.annotations ?? []) {
    const [x, y] = place(note, note.x, note.y);
    if (!frame.holds([x, y])) continue;
    const [starts, hangs] = [note.xanchor === "left", note.yanchor === "top"];
    const style = { fill: note.font?.color, "font-size": note.font?.size, class: "annotation" };
    if (note.hovertext) telling.push([x, y, note.hovertext]);
    if (!note.textangle) {
      addText(svg, plain(note.text), x + (starts ? 4 : -4), y + (hangs ? 13 : -5), starts ? "start" : "end", style);
    } else if (!taken.some(([across, down]) => down === y && Math.abs(across - x) < 11)) {
      taken.push([x, y]);
      addText(svg, plain(note.text), x + (starts ? 11 : -4), y + (hangs ? 2 : -4), hangs ? "end" : "start", { ...style, turned: true });
    }
  }
  return telling.sort((a, b) => a[0] - b[0]);
}

// A sample of a trace, for the legend.
function drawKey(parent, trace) {
  const svg = addSvg(parent, "svg", { width: 24, height: 14, "aria-hidden": true });
  if (trace.fill) addSvg(svg, "rect", { y: 2, width: 24, height: 10, fill: trace.fillcolor });
  else if (trace.mode.includes("lines")) addLine(svg, trace, [[0, 7], [24, 7]]);
  if (trace.mode.includes("markers")) {
    addMarkers(svg, { ...trace.marker, size: Math.max(5, Math.min(trace.marker.size, 10)) }, [[12, 7]]);
  }
}
