// Draws the charts that the server describes. It places things, and computes and words nothing.

import { draw, keepingFocus, make } from "./dom.js";

const HEIGHT = 280, ARROWS = { ArrowLeft: [-1, 0], ArrowRight: [1, 0], ArrowUp: [0, 1], ArrowDown: [0, -1] };
const shown = new WeakMap();
const resized = new ResizeObserver(entries => {
  for (const { target } of entries) {
    const last = shown.get(target);
    // In the next frame, since drawing changes the size that is being observed.
    if (target.clientWidth && target.clientWidth !== last.width) {
      requestAnimationFrame(() => showChart(target, shown.get(target).chart, shown.get(target).pick));
    }
  }
});

const path = (xs, ys, x, y) =>
  xs.map((value, at) => (ys[at] === null ? "" : `${x(value)},${y(ys[at])}`)).join(" ");
const edges = (values, axis) =>
  [axis.low, ...values.slice(1).map((value, at) => (value + values[at]) / 2), axis.high];

const LAYERS = {
  line: (layer, x, y) => draw("polyline", { points: path(layer.x, layer.y, x, y) }),
  band: (layer, x, y) => draw("polygon", {
    points: path([...layer.x, ...layer.x.toReversed()], [...layer.y, ...layer.to.toReversed()], x, y),
  }),
  rule: (layer, x, y, chart) =>
    draw("line", { x1: x(layer.x), x2: x(layer.x), y1: y(chart.y.low), y2: y(chart.y.high) }),
  dot: (layer, x, y) => draw("circle", { cx: x(layer.x), cy: y(layer.y), r: radius(layer) }),
  bars: (layer, x, y) => draw("g", {}, ...layer.x.map((start, at) => draw("rect", {
    x: x(start), width: Math.max(0.9 * (x(layer.to[at]) - x(start)), 0.5),
    y: y(layer.y[at]), height: y(0) - y(layer.y[at]),
  }))),
  cells(layer, x, y, chart) {
    const across = edges(layer.x, chart.x).map(x), up = edges(layer.y, chart.y).map(y);
    const outlines = layer.shades.map(() => "");
    layer.level.forEach((column, i) => column.forEach((level, j) => {
      outlines[level] += `M${across[i]},${up[j]}H${across[i + 1]}V${up[j + 1]}H${across[i]}Z`;
    }));
    return draw("g", {}, ...outlines.map((d, level) => draw("path", { d, class: `shade${level}` })));
  },
};
const radius = layer => (layer.style.includes("recommended") ? 8 : 5);

function legend(layers) {
  const key = (mark, name) => make("span", {}, draw("svg", { width: 18, height: 14 }, mark), name);
  const box = style => draw("rect", { width: 18, height: 14, class: style });
  return make("div", { class: "legend" }, ...layers.flatMap(layer => {
    const style = `${layer.kind} ${layer.style}`;
    if (layer.kind === "cells") return [layer.name, ...layer.shades.map((name, at) => key(box(`shade${at}`), name))];
    if (layer.kind === "dot") return key(draw("circle", { cx: 9, cy: 7, r: 5, class: style }), layer.name);
    const isArea = layer.kind === "band" || layer.kind === "bars";
    return key(isArea ? box(style) : draw("line", { x2: 18, y1: 7, y2: 7, class: style }), layer.name);
  }));
}

function axes(chart, x, y, left, right, top, bottom) {
  const text = (at, height, words, more) => draw("text", { x: at, y: height, "text-anchor": "middle", ...more }, words);
  const hasDates = chart.x.ticks.some(tick => tick[2]);
  const every = Math.ceil((hasDates ? 75 : 45) * chart.x.ticks.length / (right - left));
  return [
    ...chart.y.ticks.flatMap(([value, name]) => [
      draw("line", { x1: left, x2: right, y1: y(value), y2: y(value), class: "grid" }),
      text(left - 6, y(value) + 4, name, { "text-anchor": "end" }),
    ]),
    ...chart.x.ticks.filter((_, at) => at % every === 0).flatMap(([value, name, date]) => [
      draw("line", { x1: x(value), x2: x(value), y1: bottom, y2: bottom + 4, class: "frame" }),
      text(x(value), bottom + 16, name),
      text(x(value), bottom + 29, date ?? "", { class: "date" }),
    ]),
    draw("path", { d: `M${left},${top}V${bottom}H${right}`, class: "frame" }),
    text((left + right) / 2, HEIGHT - 4, chart.x.label),
    text(-(top + bottom) / 2, 12, chart.y.label, { transform: "rotate(-90)" }),
  ];
}

const nearest = (values, distance) =>
  values.reduce((best, value, at) => (distance(value) < distance(values[best]) ? at : best), 0);

/** Hovering, or the arrow keys, show a point's values. With `pick`, a click or Enter chooses it. */
export function showChart(figure, chart, pick) {
  figure.hidden = !chart;
  const width = figure.clientWidth || 400, place = shown.get(figure)?.place ?? [0, 0];
  shown.set(figure, { chart, pick, width, place });
  resized.observe(figure);
  if (!chart) return;
  const left = 26 + 7 * Math.max(1, ...chart.y.ticks.map(tick => tick[1].length));
  const right = width - 34, top = 10, bottom = HEIGHT - 52;
  const scale = ({ low, high }, from, to) => value => from + (to - from) * (value - low) / (high - low);
  const x = scale(chart.x, left, right), y = scale(chart.y, bottom, top), { points } = chart;
  const cursor = draw("circle", { r: 6, class: "cursor", visibility: "hidden" });
  const hint = `Point at the chart, or use the arrow keys, to see its values.${pick ? " Click or press Enter to price a choice." : ""}`;
  const readout = make("p", { class: "readout hint", "aria-live": "polite" }, hint);

  function moveTo(column, row) {
    const within = (at, values) => Math.max(0, Math.min(at, values.length - 1));
    place.splice(0, 2, within(column, points.x), within(row, points.y[0]));
    cursor.setAttribute("cx", x(points.x[place[0]]));
    cursor.setAttribute("cy", y(points.y[place[0]][place[1]] ?? chart.y.high));
    cursor.setAttribute("visibility", "visible");
    readout.className = "readout";
    readout.textContent = `${points.text[place[0]][place[1]]}.`;
  }
  function follow(event) {
    const box = svg.getBoundingClientRect();
    const column = nearest(points.x, value => Math.abs(x(value) - event.clientX + box.left));
    moveTo(column, nearest(points.y[column], value => Math.abs(y(value) - event.clientY + box.top)));
  }
  const choose = () => pick?.([points.x[place[0]], points.y[place[0]][place[1]]]);

  const layers = chart.layers.map(layer => {
    const node = LAYERS[layer.kind](layer, x, y, chart);
    node.setAttribute("class", `${layer.kind} ${layer.style}`);
    return node;
  });
  const svg = draw("svg", {
    id: `${figure.id}-drawing`, class: `chart${pick ? " picks" : ""}`, height: HEIGHT,
    tabindex: 0, role: "application", "aria-label": chart.title,
    onpointermove: follow,
    onclick(event) { follow(event); choose(); },
    onkeydown(event) {
      const step = ARROWS[event.key];
      if (!step && event.key !== "Enter") return;
      event.preventDefault();
      moveTo(place[0] + (step?.[0] ?? 0), place[1] + (step?.[1] ?? 0));
      if (!step) choose();
    },
  }, ...axes(chart, x, y, left, right, top, bottom), ...layers, cursor);
  keepingFocus(() =>
    figure.replaceChildren(make("figcaption", {}, chart.title), svg, legend(chart.layers), readout));
}
