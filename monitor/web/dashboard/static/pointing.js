// Reading values off a plot and zooming it, by mouse, finger or keyboard.
"use strict";

const REACH = 30; // pixels from the pointer to a point that it means
const LEAST_DRAG = 12; // pixels

function listenToPointer(chart) {
  const { area } = chart;
  let from = null;
  const at = (event) => {
    const box = area.getBoundingClientRect();
    return [event.clientX - box.left, event.clientY - box.top];
  };
  const inside = (x) => Math.max(chart.frame.left, Math.min(x, chart.frame.right));
  const tellNearest = ([x, y]) => {
    const distances = chart.points.map((point) => Math.hypot(point[0] - x, point[1] - y));
    chart.tell(distances.indexOf(distances.reduce((a, b) => Math.min(a, b), REACH)));
  };
  const endDrag = () => {
    from = null;
    chart.brush.hidden = true;
  };
  area.addEventListener("pointerdown", (event) => {
    if (event.button) return;
    from = inside(at(event)[0]);
    area.setPointerCapture(event.pointerId);
    tellNearest(at(event));
  });
  area.addEventListener("pointermove", (event) => {
    if (from === null) return tellNearest(at(event));
    const to = inside(at(event)[0]);
    chart.brush.hidden = Math.abs(to - from) < LEAST_DRAG;
    if (!chart.brush.hidden) chart.tell(-1);
    const { top, bottom } = chart.frame;
    const box = { left: Math.min(from, to), width: Math.abs(to - from), top, height: bottom - top };
    for (const [name, pixels] of Object.entries(box)) chart.brush.style[name] = `${pixels}px`;
  });
  area.addEventListener("pointerup", (event) => {
    if (!chart.brush.hidden) chart.zoomTo([from, inside(at(event)[0])].map(chart.frame.valueAt).sort((a, b) => a - b));
    endDrag();
  });
  area.addEventListener("pointercancel", endDrag); // the page is being scrolled
  area.addEventListener("pointerleave", (event) => event.pointerType === "mouse" && chart.tell(-1));
  area.addEventListener("dblclick", () => chart.zoomTo(null));
}

function listenToKeys(chart) {
  const last = () => chart.points.length - 1;
  const step = (by) => chart.tell(chart.told < 0 ? last() : Math.max(0, Math.min(chart.told + by, last())));
  const scale = (factor) => {
    const { range, valueAt, right } = chart.frame;
    const centre = valueAt(chart.points[chart.told]?.[0] ?? chart.points.at(-1)?.[0] ?? right);
    const span = range.map((end) => centre + factor * (end - centre));
    chart.zoomTo(span[1] - span[0] < 0.99 * chart.wholeSpan ? span : null);
    const distances = chart.points.map(([x]) => Math.abs(x - chart.frame.x(centre)));
    chart.tell(distances.indexOf(distances.reduce((a, b) => Math.min(a, b), Infinity)));
  };
  const keys = {
    ArrowLeft: () => step(-1),
    ArrowRight: () => step(1),
    PageUp: () => step(-25),
    PageDown: () => step(25),
    Home: () => chart.tell(0),
    End: () => chart.tell(last()),
    "+": () => scale(0.5),
    "=": () => scale(0.5),
    "-": () => scale(2),
    Escape: () => chart.zoomTo(null),
  };
  chart.area.addEventListener("keydown", (event) => {
    if (!keys[event.key] || event.ctrlKey || event.metaKey || event.altKey) return;
    event.preventDefault();
    keys[event.key]();
  });
  chart.area.addEventListener("blur", () => chart.tell(-1));
}
