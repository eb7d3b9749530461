// Keeps a page current: fetches it again, and swaps the parts that have changed.
"use strict";

const PAUSE = 2000; // ms between looks
const LONGEST_PAUSE = 10000;
const PATIENCE = 15000; // ms before a server that does not answer counts as gone
let drawn = null; // the version of the charts on the page
let restUntil = 0; // plots that are slow to make are asked for less often, to leave the daemon its time

async function get(url) {
  const response = await fetch(url, { cache: "no-store", signal: AbortSignal.timeout(PATIENCE) });
  if (!response.ok) throw new Error(`status ${response.status}`);
  return response;
}

async function refreshCharts() {
  const { charts, version } = document.querySelector("main").dataset;
  if (!document.querySelector("[data-chart]") || version === drawn) return;
  if (drawn !== null && performance.now() < restUntil) return;
  const asked = performance.now();
  const response = await get(charts + location.search);
  restUntil = performance.now() + 10 * (performance.now() - asked);
  await drawCharts(await response.json());
  drawn = version;
}

// Fetches the points that a zoomed plot had left out: one request at a time, and then the latest zoom.
async function lookCloser(chart) {
  const { zoom, figure } = chart;
  const along = figure.layout.meta?.along;
  if (!zoom || !along || chart.asking) return;
  const query = new URLSearchParams(location.search);
  const key = chart.element.dataset.chart;
  query.set("chart", key);
  ["low", "high"].forEach((name, end) => query.set(name, along === "time" ? new Date(zoom[end]).toISOString() : Math.round(zoom[end])));
  chart.asking = true;
  try {
    const closer = (await (await get(`${document.querySelector("main").dataset.charts}?${query}`)).json())[key];
    if (chart.zoom === zoom && closer?.layout.meta?.along === along) chart.showCloser(closer);
  } catch {
    drawn = null; // the next look tries again
  }
  chart.asking = false;
  if (chart.zoom !== zoom || chart.figure !== figure) lookCloser(chart);
}

// Changes only what differs, so that plots keep their zoom, and the reader their place and selection.
function patch(old, fresh) {
  if (old.nodeName !== fresh.nodeName || old.dataset?.chart !== fresh.dataset?.chart) {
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
  const page = new DOMParser().parseFromString(await (await get(location.pathname + location.search)).text(), "text/html");
  patch(document.querySelector("main"), page.querySelector("main"));
  document.title = page.title;
}

function showContact(live) {
  document.body.classList.toggle("offline", !live);
  document.getElementById("offline").hidden = live;
  document.getElementById("contact").textContent = live ? "Live" : "Not live";
}

async function follow(first) {
  let pause = PAUSE;
  try {
    const asked = performance.now();
    if (!first && !document.hidden) await refreshPage();
    // A page that is slow to make, as a large fleet's is, leaves the daemon its time too.
    pause = Math.min(Math.max(PAUSE, 10 * (performance.now() - asked)), LONGEST_PAUSE);
    await refreshCharts();
    if (!document.hidden) showContact(true);
  } catch {
    showContact(false);
  }
  setTimeout(follow, pause);
}

document.addEventListener("chartzoom", (event) => lookCloser(event.detail));
follow(true);
