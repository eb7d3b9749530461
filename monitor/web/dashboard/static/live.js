// Keeps a page current: fetches it again, and swaps the parts that have changed.
"use strict";

const PAUSE = 2000; // ms between looks
const PATIENCE = 15000; // ms before a server that does not answer counts as gone
let drawn = null; // the version of the charts on the page
let plotly = null;
let restUntil = 0; // plots that are slow to make are asked for less often, to leave the daemon its time

async function get(url) {
  const response = await fetch(url, { cache: "no-store", signal: AbortSignal.timeout(PATIENCE) });
  if (!response.ok) throw new Error(`status ${response.status}`);
  return response;
}

function loadPlotly(src) {
  return new Promise((onload, onerror) => {
    document.head.append(Object.assign(document.createElement("script"), { src, onload, onerror }));
  });
}

async function refreshCharts() {
  const { charts, version, script } = document.querySelector("main").dataset;
  if (!document.querySelector("[data-chart]") || version === drawn) return;
  if (drawn !== null && performance.now() < restUntil) return;
  plotly ??= loadPlotly(script).catch((error) => {
    plotly = null;
    throw error;
  });
  const asked = performance.now();
  const answer = get(charts).then((response) => {
    restUntil = performance.now() + 10 * (performance.now() - asked);
    return response.json();
  });
  const [figures] = await Promise.all([answer, plotly]);
  await drawCharts(figures);
  drawn = version;
}

// Changes only what differs, so that plots keep their zoom, and the reader their place and selection.
function patch(old, fresh) {
  if (old.nodeName !== fresh.nodeName || old.dataset?.chart !== fresh.dataset?.chart) {
    for (const plot of [old, ...(old.querySelectorAll?.("[data-chart]") ?? [])]) {
      if (plot.dataset?.chart) window.Plotly?.purge(plot);
    }
    old.replaceWith(fresh);
    drawn = null;
  } else if (old.nodeType !== Node.ELEMENT_NODE) {
    if (old.nodeValue !== fresh.nodeValue) old.nodeValue = fresh.nodeValue;
  } else if (!old.dataset.chart) {
    for (const name of new Set([...old.getAttributeNames(), ...fresh.getAttributeNames()])) {
      if (name === "open" || old.getAttribute(name) === fresh.getAttribute(name)) continue;
      if (fresh.hasAttribute(name)) old.setAttribute(name, fresh.getAttribute(name));
      else old.removeAttribute(name);
    }
    const [olds, freshes] = [[...old.childNodes], [...fresh.childNodes]];
    freshes.forEach((child, index) => (olds[index] ? patch(olds[index], child) : old.append(child)));
    olds.slice(freshes.length).forEach((child) => child.remove());
  }
}

async function refreshPage() {
  const page = new DOMParser().parseFromString(await (await get(location.pathname)).text(), "text/html");
  patch(document.querySelector("main"), page.querySelector("main"));
  document.title = page.title;
}

function showContact(live) {
  document.body.classList.toggle("offline", !live);
  document.getElementById("offline").hidden = live;
  document.getElementById("contact").textContent = live ? "Live" : "Not live";
}

async function follow(first) {
  try {
    if (!first && !document.hidden) await refreshPage();
    await refreshCharts();
    if (!document.hidden) showContact(true);
  } catch {
    showContact(false);
  }
  setTimeout(follow, PAUSE);
}

// After the first paint, which Plotly's script must not hold up.
requestAnimationFrame(() => setTimeout(follow, 0, true));
