// Draws figures, which the server has laid out, into the elements that name them in `data-chart`.
"use strict";

const chartIn = new WeakMap(); // by element

function addHtml(parent, tag, properties) {
  return parent.appendChild(Object.assign(document.createElement(tag), properties));
}

class Chart {
  zoom = null; // the ends of the horizontal axis
  closer = null; // a figure with more points within the zoom
  off = new Set(); // what the reader has switched off in the legend
  told = -1; // the point whose label shows

  constructor(element) {
    this.element = element;
    this.legend = addHtml(element, "div", { className: "legend" });
    this.area = addHtml(element, "div", { className: "plot", tabIndex: 0, role: "application" });
    this.area.ariaLabel = "Plot. Arrow keys read the points, plus and minus zoom, Escape zooms out.";
    this.svg = addSvg(this.area, "svg", { class: "main-svg", "aria-hidden": true });
    this.brush = addHtml(this.area, "div", { className: "brush", hidden: true });
    this.spot = addHtml(this.area, "div", { className: "spot", hidden: true });
    this.tip = addHtml(this.area, "div", { className: "tip", role: "status" });
    this.back = addHtml(element, "button", { className: "zoom-out", type: "button", textContent: "Zoom out", hidden: true });
    this.back.addEventListener("click", () => (this.zoomTo(null), this.area.focus()));
    listenToPointer(this);
    listenToKeys(this);
    new ResizeObserver(() => this.fit()).observe(this.area);
  }

  show(figure) {
    if (figure.layout.uirevision !== this.figure?.layout.uirevision) this.zoom = this.closer = null;
    this.figure = figure;
    this.draw();
    this.announceZoom();
  }

  zoomTo(span) {
    const least = this.figure.layout.xaxis.type === "date" ? 10 : 1e-9 * Math.abs(span?.[0]);
    if (span && !(span[1] - span[0] > least)) return;
    if (!span || span[0] < this.zoom?.[0] || span[1] > this.zoom?.[1]) this.closer = null;
    this.zoom = span;
    this.told = -1;
    this.draw();
    this.announceZoom();
  }

  // A live page answers with `showCloser`.
  announceZoom() {
    if (this.zoom) this.element.dispatchEvent(new CustomEvent("chartzoom", { bubbles: true, detail: this }));
  }

  showCloser(figure) {
    this.closer = figure;
    this.draw();
  }

  fit() {
    const { clientWidth, clientHeight } = this.area;
    if (clientWidth && (clientWidth !== this.frame?.width || clientHeight !== this.frame?.height)) this.draw();
  }

  draw() {
    const { data, layout } = this.closer ?? this.figure;
    const groupOf = (trace) => trace.legendgroup ?? trace.name;
    this.list(layout.showlegend ? data.filter((trace) => trace.showlegend !== false) : [], groupOf);
    const traces = data.filter((trace) => !this.off.has(groupOf(trace)));
    const [width, height] = [this.area.clientWidth || 600, this.area.clientHeight || 270];
    const [toldAt] = this.points?.[this.told] ?? [];
    ruler.font = this.svg.style.font = `${layout.font.size}px ${layout.font.family}`;
    this.svg.setAttribute("viewBox", `0 0 ${width} ${height}`);
    this.svg.setAttribute("fill", layout.font.color);
    this.svg.replaceChildren();
    this.frame = frameOf(layout, traces, this.zoom, width, height);
    if (!this.zoom) this.wholeSpan = this.frame.range[1] - this.frame.range[0];
    if (data.length) drawAxes(this.svg, layout, this.frame);
    else addText(this.svg, "Nothing to show in this range", width / 2, height / 2, "middle");
    this.points = data.length ? drawPlot(this.svg, layout, traces, this.frame) : [];
    this.back.hidden = !this.zoom;
    this.tell(this.points.findIndex(([x]) => Math.abs(x - toldAt) < 2));
  }

  // The legend is left alone while its names stay, so that it keeps the focus.
  list(traces, groupOf) {
    const names = JSON.stringify(traces.map((trace) => trace.name));
    if (names === this.listed) return;
    this.listed = names;
    this.legend.replaceChildren();
    for (const trace of traces) {
      const group = groupOf(trace);
      const button = addHtml(this.legend, "button", { type: "button", ariaPressed: !this.off.has(group) });
      drawKey(button, trace);
      addHtml(button, "span", { className: "legendtext", textContent: plain(trace.name) });
      button.addEventListener("click", () => {
        if (!this.off.delete(group)) this.off.add(group);
        button.ariaPressed = !this.off.has(group);
        this.draw();
      });
    }
  }

  tell(index) {
    const [x, y, label] = this.points[index] ?? [];
    this.told = label ? index : -1;
    this.spot.hidden = !label;
    if (this.tip.textContent !== plain(label)) this.tip.textContent = plain(label);
    if (!label) return;
    Object.assign(this.spot.style, { left: `${x}px`, top: `${y}px` });
    this.tip.style.left = 0; // so that it takes its natural width
    const { offsetWidth, offsetHeight } = this.tip;
    this.tip.style.left = `${Math.max(0, Math.min(x - offsetWidth / 2, this.frame.width - offsetWidth))}px`;
    this.tip.style.top = `${y > offsetHeight + 12 ? y - offsetHeight - 12 : y + 12}px`;
  }
}

async function drawCharts(figures) {
  for (const element of document.querySelectorAll("[data-chart]")) {
    const figure = figures[element.dataset.chart];
    if (!figure) continue;
    if (!chartIn.has(element)) chartIn.set(element, new Chart(element));
    chartIn.get(element).show(figure);
  }
}

// Paper has a width of its own, of which no observer hears in time.
matchMedia("print").addEventListener("change", () => {
  document.querySelectorAll("[data-chart]").forEach((element) => chartIn.get(element)?.fit());
});
