// Draws the figures that plots.py describes, and ties them to their tools, the tables, the printer and each other.

const WHEEL_DOUBLING = 300; // pixels of scrolling that double the heights
const LOWEST_LEVEL = -4; // below the slider's range
const LABEL_PITCH = 13; // pixels from one label to the next
const TICK_PITCH = 60; // pixels, at the least
const LABELLED_SHARE = 0.8; // of the width; fuller, and labels lie too far from their lines
const ROOM_OVER_OVERLAY = 2; // in its heights; a taller neighbour runs off the scale
const PRINTED_WIDTH = 675; // pixels: A4 less the margins of page.css
const PRINTED_HEIGHT = 0.8; // of that on the screen, so that two planes share a page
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
  const inView = (x) => (x - left) * (x - right) <= 0;
  const offScale = figure.labels.some(({ x, is_aside }) => !is_aside && inView(x)) ? figure.offScale : [];
  const tops = figure.lanes.map(() => 0), bottoms = figure.lanes.map(() => 0);
  for (const { x, y, yaxis } of figure.scaled) {
    const lane = Number(yaxis.slice(1) || 1) - 1;
    for (let at = 0; at < x.length; at++) {
      if (!(y[at] > tops[lane] || y[at] < bottoms[lane]) || !inView(x[at])) continue;
      if (offScale.some(([low, high]) => low <= x[at] && x[at] <= high)) continue;
      if (y[at] > 0) tops[lane] = y[at];
      else bottoms[lane] = y[at];
    }
  }
  const own = figure.overlay?.y.reduce((top, y, at) => (inView(figure.overlay.x[at]) ? Math.max(top, y) : top), 0);
  if (own > 0) tops[0] = Math.min(Math.max(tops[0], own), ROOM_OVER_OVERLAY * own);
  return Object.fromEntries(figure.lanes.map((scaleOf, lane) => {
    const top = 1.05 * (tops[scaleOf] || 1) / figure.gain;
    const bottom = Math.min(1.05 * bottoms[scaleOf] / figure.gain, -0.08 * top);
    return [`yaxis${lane ? lane + 1 : ""}.range`, [bottom, top]];
  }));
}

// The nearest places to these rising ones that are a pitch apart: neighbours that touch move as one group.
function spread(places, width) {
  const groups = [];
  places.forEach((place, number) => {
    let start = place - number * LABEL_PITCH, count = 1;
    while (groups.length && groups.at(-1).start > start) {
      const last = groups.pop();
      start = (start * count + last.start * last.count) / (count + last.count);
      count += last.count;
    }
    groups.push({ start, count });
  });
  const latest = width - (places.length - 1) * LABEL_PITCH;
  return groups.flatMap(({ start, count }) => Array(count).fill(Math.min(Math.max(start, 0), latest)))
    .map((start, number) => start + number * LABEL_PITCH);
}

function axisWidth(figure) {
  const { margin } = figure.layout;
  return Math.max((figure.printedWidth ?? figure.place.clientWidth) - margin.l - margin.r, 1);
}

// plotly.js would write 7.3 beside 7.32.
function ticks(figure, [left, right]) {
  const least = Math.abs(left - right) * TICK_PITCH / axisWidth(figure), decade = 10 ** Math.floor(Math.log10(least));
  const step = decade * [1, 2, 5, 10].find((factor) => factor * decade >= least);
  return { "xaxis.dtick": step, "xaxis.tickformat": `.${Math.max(-Math.floor(Math.log10(step) + 1e-9), 0)}f` };
}

function annotations(figure, [left, right]) {
  const width = axisWidth(figure);
  const pixels = ({ x }) => width * (x - left) / (right - left), lanes = figure.lanes.length;
  const shown = figure.labels.filter((label) => label.text && pixels(label) >= 0 && pixels(label) <= width)
    .sort((one, other) => other.weight - one.weight).slice(0, Math.floor(LABELLED_SHARE * width / LABEL_PITCH))
    .sort((one, other) => pixels(one) - pixels(other));
  const places = spread(shown.map(pixels), width);
  return shown.map((label, number) => ({
    text: label.text, x: label.x, y: figure.layout[`yaxis${lanes > 1 ? lanes : ""}`].domain[1], yref: "paper",
    ax: places[number] - pixels(label), ay: -30, xanchor: "center", yanchor: "middle", textangle: -90, borderpad: 1,
    arrowhead: 0, arrowwidth: 0.6, arrowcolor: "#7a7a7a", font: { size: 11, color: label.is_aside ? "#7a7a7a" : "#1d2329" },
  }));
}

function rangesOf(figure) {
  const { xaxis, yaxis } = figure.place.layout;
  return [xaxis.range.slice(), ...(figure.contours ? [yaxis.range.slice()] : [])];
}

function layoutAt(figure, [x, y]) {
  return {
    "xaxis.range": x.slice(),
    ...(y && figure.contours ? { "yaxis.range": y.slice() } : {}),
    ...(figure.lanes.length ? { ...laneRanges(figure, x), ...ticks(figure, x), annotations: annotations(figure, x) } : {}),
  };
}

function zoom(figure, ranges) {
  if (refreshes) sessionStorage.setItem(location.pathname + figure.name, JSON.stringify(ranges));
  // `update` sends no relayout event, so linked figures do not echo each other.
  return Plotly.update(figure.place, {}, layoutAt(figure, ranges));
}

function zoomAll(figure, ranges) {
  figure.linked.forEach((other) => other.isDrawn && zoom(other, ranges));
}

function amplify(figure, factor) {
  figure.gain = Math.min(Math.max(figure.gain * factor, 0.25), 1e5);
  zoom(figure, rangesOf(figure));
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
  Plotly.restyle(figure.place, { visible: figure.place.data.map(({ meta }) => !meta || meta === view) });
}

// With the row's overlay, if it has one, in place of that of the row before.
function choose(figure, row) {
  figure.chosen?.classList.remove("chosen");
  row?.classList.add("chosen");
  if (figure.overlay) Plotly.deleteTraces(figure.place, -1);
  figure.overlay = row?.dataset.overlay ? unpacked(JSON.parse(row.dataset.overlay)) : null;
  if (figure.overlay) Plotly.addTraces(figure.place, figure.overlay);
  figure.chosen = row;
  figure.gain = 1;
  zoomAll(figure, row ? JSON.parse(row.dataset.zoom) : figure.home);
}

function listen(figure) {
  const { place, section } = figure, form = section.querySelector(".views");
  if (form) {
    const { view } = form.elements, kept = refreshes && sessionStorage.getItem(location.pathname + figure.name + " view");
    form.onchange = () => setView(figure, view.value);
    if (kept) setView(figure, view.value = kept);
  }
  // A change of the window's width sends one too, and the labels must then be spread anew.
  place.on("plotly_relayout", (change) => (change.autosize ? zoom : zoomAll)(figure, rangesOf(figure)));
  place.on("plotly_doubleclick", () => choose(figure, null));
  place.ondblclick = ({ target }) => target.closest(".legend, .modebar") || choose(figure, null); // between the lanes
  for (const button of section.querySelectorAll("[data-gain]")) {
    button.onclick = () => amplify(figure, Number(button.dataset.gain));
  }
  if (figure.lanes.length) {
    place.addEventListener("wheel", (event) => {
      if (!event.shiftKey) return; // the bare wheel scrolls the page
      event.preventDefault();
      const turn = event.deltaY || event.deltaX; // some systems turn it sideways under Shift
      amplify(figure, 2 ** (-(event.deltaMode ? 30 : 1) * turn / WHEEL_DOUBLING));
    }, { passive: false });
  }
  if (figure.contours) {
    figure.slider.onchange = () => figure.linked.forEach((other) => setLevel(other, Number(figure.slider.value)));
  }
}

async function draw(figure) {
  const isSpectrum = figure.lanes.length > 0 || figure.contours !== null;
  if (figure.contours) {
    const signs = contourTraces(figure.contours);
    figure.data = [...signs, ...figure.data];
    figure.layout.showlegend = signs.length > 1;
  }
  const home = { name: "home", title: "Show everything", icon: Plotly.Icons.home, click: () => choose(figure, null) };
  await Plotly.newPlot(figure.place, figure.data, figure.layout, {
    responsive: true, displaylogo: false, showTips: false, doubleClick: isSpectrum ? false : "reset",
    modeBarButtons: [["zoom2d", "pan2d", isSpectrum ? home : "resetScale2d"]],
  });
  figure.isDrawn = true;
  figure.section.querySelector(".save").onclick = () => Plotly.downloadImage(
    figure.place, { format: "svg", filename: figure.name, width: figure.place.clientWidth, height: figure.height },
  );
  if (!isSpectrum) return;
  figure.home = rangesOf(figure);
  const kept = refreshes && JSON.parse(sessionStorage.getItem(location.pathname + figure.name));
  if (kept || figure.lanes.length) await zoom(figure, kept || figure.home);
  listen(figure);
}

// Paper gets each figure whole, at its own width. A browser does not wait for a promise here, and plotly.js needs none.
function toPaper(figure) {
  if (figure.onScreen) return;
  figure.onScreen = rangesOf(figure);
  figure.printedWidth = PRINTED_WIDTH;
  const [left, right] = figure.onScreen[0];
  const whole = figure.home ? layoutAt({ ...figure, overlay: null }, figure.home) : { "xaxis.autorange": left < right || "reversed" };
  const height = Math.max(PRINTED_HEIGHT * figure.height, Math.min(figure.height, figure.labels.length ? 420 : 150));
  figure.place.style.cssText = `width: ${PRINTED_WIDTH}px; height: ${height}px`;
  Plotly.update(figure.place, {}, { ...whole, width: PRINTED_WIDTH, height, autosize: false });
}

function toScreen(figure) {
  const ranges = figure.onScreen;
  if (!ranges) return;
  figure.onScreen = figure.printedWidth = undefined;
  figure.place.style.cssText = `height: ${figure.height}px`;
  Plotly.update(figure.place, {}, { ...layoutAt(figure, ranges), width: null, height: null, autosize: true });
}

function saveGallery(gallery) {
  const panels = [...gallery.children], origin = gallery.getBoundingClientRect();
  const whole = document.createElementNS("http://www.w3.org/2000/svg", "svg"), link = document.createElement("a");
  const place = (svg, box) => Object.entries(box).forEach(([name, value]) => svg.setAttribute(name, value));
  place(whole, { width: origin.width, height: origin.height });
  for (const panel of panels) {
    const { x, y, width, height } = panel.getBoundingClientRect();
    place(whole.appendChild(panel.cloneNode(true)), { x: x - origin.x, y: y - origin.y, width, height });
  }
  link.href = URL.createObjectURL(new Blob([new XMLSerializer().serializeToString(whole)], { type: "image/svg+xml" }));
  link.download = `${gallery.dataset.name}.svg`;
  link.click();
}

function linkRows(rows, figures) {
  const above = figures.filter(({ place }) => place.compareDocumentPosition(rows) & Node.DOCUMENT_POSITION_FOLLOWING);
  const figure = figures.find(({ name }) => name === rows.dataset.figure) ?? above.at(-1);
  for (const row of rows.querySelectorAll("[data-zoom]")) {
    row.onclick = () => {
      if (!figure.isDrawn) return;
      choose(figure, row);
      figure.place.scrollIntoView({ block: "nearest" });
    };
    row.onkeydown = (event) => event.key === "Enter" && row.onclick();
  }
}

async function show(packed) {
  const figures = unpacked(packed), places = document.querySelectorAll(".figure");
  figures.forEach((figure, number) => {
    const place = places[number], section = place.closest("section"), { height, ...layout } = figure.layout;
    place.style.height = `${height}px`;
    Object.assign(figure, {
      place, section, height, layout, gain: 1, scaled: [...figure.data], slider: section.querySelector("[type=range]"),
      linked: figures.filter((other) => other === figure || (figure.link && other.link === figure.link)),
    });
  });
  for (const rows of document.querySelectorAll(".rows")) linkRows(rows, figures);
  for (const gallery of document.querySelectorAll(".gallery")) {
    gallery.closest("section").querySelector(".save").onclick = () => saveGallery(gallery);
  }
  addEventListener("beforeprint", () => figures.filter(({ isDrawn }) => isDrawn).forEach(toPaper));
  addEventListener("afterprint", () => figures.forEach(toScreen));
  for (const figure of figures) {
    await draw(figure);
    await new Promise((resume) => setTimeout(resume)); // so that the first figure shows while the others are drawn
  }
  document.body.dataset.drawn = "yes";
}
