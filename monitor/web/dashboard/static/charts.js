// Draws figures, which the server has laid out and escaped, into the elements that name them.
"use strict";

async function drawCharts(figures) {
  const touch = matchMedia("(pointer: coarse)").matches; // there, a drag must scroll the page
  const config = { displayModeBar: false, responsive: true, showTips: false };
  for (const element of document.querySelectorAll("[data-chart]")) {
    const figure = figures[element.dataset.chart];
    if (!figure) continue;
    const narrow = element.clientWidth < 600;
    const layout = { ...figure.layout, dragmode: touch ? false : "zoom" };
    if (narrow && layout.xaxis.tickvals) {
      const step = Math.ceil(layout.xaxis.tickvals.length / 15);
      const some = (values) => values.filter((_, index) => index % step === 0);
      const { tickvals, ticktext } = layout.xaxis;
      const tickangle = tickvals.length > 4 ? -90 : "auto";
      layout.xaxis = { ...layout.xaxis, tickvals: some(tickvals), ticktext: some(ticktext), tickangle };
    }
    await Plotly.react(element, figure.data, layout, config);
    await new Promise((resolve) => setTimeout(resolve)); // the page stays responsive between plots
  }
}
