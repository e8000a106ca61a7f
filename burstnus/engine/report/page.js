// Draws the figures that plots.py describes, and ties them to the wheel, the tables and each other.

const WHEEL_DOUBLING = 300; // pixels of scrolling that double the heights
const LOWEST_LEVEL = -4; // below the slider's range
const refreshes = document.querySelector("meta[http-equiv=refresh]") !== null;

function unpacked(value) {
  if (value === null || typeof value !== "object") return value;
  if (value.float32 !== undefined) {
    return new Float32Array(Uint8Array.from(atob(value.float32), (letter) => letter.charCodeAt(0)).buffer);
  }
  for (const key in value) value[key] = unpacked(value[key]);
  return value;
}

// plotly.js spaces its levels evenly, so it is given their logarithm.
function contourTraces({ x, y, z, levels, ratio, colours }) {
  const signs = z.some((value) => value < 0) ? [1, -1] : [1];
  return signs.map((sign, number) => ({
    type: "contour", name: sign > 0 ? "positive" : "negative", x, y,
    z: Array.from(y, (_, row) => Array.from(
      z.subarray(row * x.length, (row + 1) * x.length),
      (value) => Math.log(Math.max(sign * value, ratio ** LOWEST_LEVEL)) / Math.log(ratio),
    )),
    autocontour: false, contours: { start: 0, end: levels - 1, size: 1, coloring: "none" },
    line: { color: colours[number], width: 0.8, smoothing: 0 }, hoverinfo: "x+y",
  }));
}

// The y ranges at which the tallest line between these shifts fills its lane.
function laneRanges(figure, [left, right]) {
  const tops = figure.lanes.map(() => 0), bottoms = figure.lanes.map(() => 0);
  for (const { x, y, yaxis } of figure.data) {
    const lane = Number(yaxis.slice(1) || 1) - 1;
    for (let at = 0; at < x.length; at++) {
      if ((x[at] - left) * (x[at] - right) > 0) continue;
      if (y[at] > tops[lane]) tops[lane] = y[at];
      if (y[at] < bottoms[lane]) bottoms[lane] = y[at];
    }
  }
  return Object.fromEntries(figure.lanes.map((scaleOf, lane) => {
    const top = 1.05 * (tops[scaleOf] || 1) / figure.gain;
    const bottom = Math.min(1.05 * bottoms[scaleOf] / figure.gain, -0.08 * top);
    return [`yaxis${lane ? lane + 1 : ""}.range`, [bottom, top]];
  }));
}

function rangesOf(figure) {
  const { xaxis, yaxis } = figure.place.layout;
  return [xaxis.range.slice(), ...(figure.contours ? [yaxis.range.slice()] : [])];
}

function zoom(figure, [x, y]) {
  const ranges = { "xaxis.range": x.slice(), ...(y && figure.contours ? { "yaxis.range": y.slice() } : {}) };
  if (refreshes) sessionStorage.setItem(location.pathname + figure.name, JSON.stringify([x, y]));
  // `update` sends no relayout event, so linked figures do not echo each other.
  return Plotly.update(figure.place, {}, figure.lanes.length ? { ...ranges, ...laneRanges(figure, x) } : ranges);
}

function zoomAll(figure, ranges) {
  figure.linked.forEach((other) => zoom(other, ranges));
}

function setLevel(figure, level) {
  const { levels, ratio } = figure.contours;
  figure.slider.value = level;
  figure.slider.nextElementSibling.value = `× ${(ratio ** level).toPrecision(2)}`;
  Plotly.restyle(figure.place, { "contours.start": level, "contours.end": level + levels - 1 });
}

// All views keep one scale, so that a switch shows only what differs.
function setView(figure, view) {
  if (refreshes) sessionStorage.setItem(location.pathname + figure.name + " view", view);
  Plotly.restyle(figure.place, { visible: figure.data.map(({ meta }) => !meta || meta === view) });
}

function listen(figure) {
  const { place } = figure, views = place.previousElementSibling.elements?.view;
  if (views) {
    place.previousElementSibling.onchange = () => setView(figure, views.value);
    const kept = refreshes && sessionStorage.getItem(location.pathname + figure.name + " view");
    if (kept) setView(figure, views.value = kept);
  }
  place.on("plotly_relayout", () => zoomAll(figure, rangesOf(figure)));
  place.on("plotly_doubleclick", () => goHome(figure));
  if (figure.lanes.length) {
    place.addEventListener("wheel", (event) => {
      event.preventDefault();
      const pixels = event.deltaMode ? 30 * event.deltaY : event.deltaY;
      figure.gain = Math.min(Math.max(figure.gain * 2 ** (-pixels / WHEEL_DOUBLING), 0.25), 1e5);
      zoom(figure, rangesOf(figure));
    }, { passive: false });
  }
  if (figure.contours) {
    figure.slider = place.previousElementSibling.querySelector("input");
    figure.slider.onchange = () => figure.linked.forEach((other) => setLevel(other, Number(figure.slider.value)));
  }
}

function goHome(figure) {
  figure.gain = 1;
  zoomAll(figure, figure.home);
}

async function draw(figure) {
  const isSpectrum = figure.lanes.length > 0 || figure.contours !== null;
  if (figure.contours) {
    const signs = contourTraces(figure.contours);
    figure.data = [...signs, ...figure.data];
    figure.layout.showlegend = signs.length > 1;
  }
  const home = { name: "home", title: "Show everything", icon: Plotly.Icons.home, click: () => goHome(figure) };
  await Plotly.newPlot(figure.place, figure.data, figure.layout, {
    responsive: true, displaylogo: false, showTips: false, doubleClick: isSpectrum ? false : "reset",
    modeBarButtons: [["toImage", "zoom2d", "pan2d", isSpectrum ? home : "resetScale2d"]],
    toImageButtonOptions: { format: "svg", filename: figure.name },
  });
  if (!isSpectrum) return;
  figure.home = rangesOf(figure);
  const kept = refreshes && JSON.parse(sessionStorage.getItem(location.pathname + figure.name));
  if (kept || figure.lanes.length) await zoom(figure, kept || figure.home);
  listen(figure);
}

async function show(packed) {
  const figures = unpacked(packed), places = document.querySelectorAll(".figure");
  figures.forEach((figure, number) => Object.assign(figure, {
    place: places[number],
    gain: 1,
    linked: figures.filter((other) => other === figure || (figure.link && other.link === figure.link)),
  }));
  await Promise.all(figures.map(draw));
  for (const row of document.querySelectorAll("[data-zoom]")) {
    const above = figures.filter(({ place }) => place.compareDocumentPosition(row) & Node.DOCUMENT_POSITION_FOLLOWING);
    const figure = above[above.length - 1];
    row.onclick = () => {
      figure.gain = 1;
      zoomAll(figure, JSON.parse(row.dataset.zoom));
      figure.place.scrollIntoView({ block: "nearest" });
    };
    row.onkeydown = (event) => event.key === "Enter" && row.onclick();
  }
  document.body.dataset.drawn = "yes";
}
