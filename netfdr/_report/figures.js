// Small figures as SVG: marks, axes, legends, and saving them. Each carries all its own styles.

// Okabe and Ito's palette. Every colour comes with a shape or a word of its own.
const UP = "#D55E00", DOWN = "#0072B2", CALLED = "#009E73", GREY = "#BBBBBB", DARK = "#222222";
const COLOURS = [DOWN, UP, CALLED, "#CC79A7", "#E69F00", "#56B4E9", DARK];
const CIRCLE = "M-4 0a4 4 0 1 0 8 0a4 4 0 1 0-8 0", RISING = "M0-5l5 8.5h-10z", FALLING = "M0 5l5-8.5h-10z";
const SQUARE = "M-3.5-3.5h7v7h-7z", DIAMOND = "M0-5l5 5-5 5-5-5z", SHAPES = [CIRCLE, RISING, SQUARE, DIAMOND, FALLING];
const LETTER = 7, LINE = 15; // a letter's width and a line's height, about
const MOST_IN_LEGEND = 35;

function shape(tag, attributes, ...children) {
  const made = document.createElementNS("http://www.w3.org/2000/svg", tag);
  for (const [name, value] of Object.entries(attributes)) made.setAttribute(name, value);
  made.append(...children);
  return made;
}

const styleOf = (level) => ({ d: SHAPES[level % SHAPES.length], fill: COLOURS[level % COLOURS.length] });
const mark = (x, y, style, ...inside) => shape("path", { transform: `translate(${x.toFixed(1)} ${y.toFixed(1)})`, ...style }, ...inside);
const label = (x, y, text, attributes = {}) => shape("text", { x, y, ...attributes }, text);
const upright = (x, y, text, anchor = "middle") => shape("text", { transform: `translate(${x} ${y}) rotate(-90)`, "text-anchor": anchor }, text);
const hover = (text) => shape("title", {}, text);
const widthOf = (texts) => LETTER * Math.max(0, ...texts.map((text) => text.length));

// Break a name into lines, and cut nothing: its end may be all that tells it from another.
function wrapped(text, width) {
  const most = Math.max(4, Math.floor(width / LETTER));
  return text.match(new RegExp(`.{1,${most}}$|.{1,${most - 1}}[ _/,-]|.{1,${most}}`, "gsu")) ?? [""];
}

function lines(x, y, parts, attributes = {}) {
  return shape("text", attributes, ...parts.map((part, i) => shape("tspan", { x, y: y + LINE * i }, part)));
}

// Map values onto pixels, with a margin at each end. The scale has round `ticks`.
function scaleOnto(values, from, to, margin = 0.07) {
  const least = Math.min(...values), span = Math.max(...values) - least || Math.abs(least) || 1;
  const [low, high] = [least - margin * span, least + (1 + margin) * span], rough = (high - low) / 5;
  const step = [1, 2, 5, 10].map((k) => k * 10 ** Math.floor(Math.log10(rough))).find((x) => x >= rough);
  const scale = (x) => from + ((to - from) * (x - low)) / (high - low), first = Math.ceil(low / step);
  const ticks = Array.from({ length: Math.floor(high / step) - first + 1 }, (_, i) => (first + i) * step);
  return Object.assign(scale, { low, high, ticks: ticks.map((x) => [x, whole(Number(x.toPrecision(6)) || 0)]) });
}

function leftAxis(y, left, title) {
  return [
    shape("path", { d: `M${left} ${y(y.low)}V${y(y.high)}${y.ticks.map(([x]) => `M${left} ${y(x)}h-4`).join("")}`, stroke: DARK }),
    ...y.ticks.map(([x, text]) => label(left - 7, y(x) + 4, text, { "text-anchor": "end" })),
    ...title.split("\n").map((text, i) => upright(12 + LINE * i, (y(y.low) + y(y.high)) / 2, text)),
  ];
}

function bottomAxis(x, bottom, title) {
  return [
    shape("path", { d: `M${x(x.low)} ${bottom}H${x(x.high)}${x.ticks.map(([at]) => `M${x(at)} ${bottom}v4`).join("")}`, stroke: DARK }),
    ...x.ticks.map(([at, text]) => label(x(at), bottom + 17, text)),
    lines((x(x.low) + x(x.high)) / 2, bottom + 34, title.split("\n")),
  ];
}

const isInside = ({ left, right, top, bottom }, x, y) => x >= left && x <= right && y >= top && y <= bottom;

// Give each point's name, in turn, the nearest free spot, if there is one. A line can `end` there.
function placeLabels(names, pixels, frame) {
  const boxes = [];
  pixels.forEach(([pointX, pointY], i) => {
    const half = 3.8 * names[i].length + 3, outward = pointX < (frame.left + frame.right) / 2 ? -1 : 1;
    const isFree = ([x, y]) => isInside(frame, x - half, y - 6) && isInside(frame, x + half, y + 6) &&
      pixels.every(([a, b]) => Math.abs(a - x) > half + 2 || Math.abs(b - y) > 9) &&
      boxes.every((box) => Math.abs(box.x - x) > box.half + half || Math.abs(box.y - y) > 13);
    const spots = [9, 24, 45, 70].flatMap((gap) => [[1, 0], [0, -1], [1, -0.6], [1, 0.6], [-1, 0], [0, 1]]
      .map(([across, down]) => [pointX + outward * across * (half + gap), pointY + down * (6 + gap)]));
    const [x, y] = spots.find(isFree) ?? [];
    if (x) boxes.push({ name: names[i], x, y, half, pointX, pointY, endX: clamp(pointX, x - half, x + half), endY: clamp(pointY, y - 6, y + 6) });
  });
  return boxes;
}

function drawLabel({ name, x, y, pointX, pointY, endX, endY }, kind = "label") {
  const line = shape("path", { d: `M${pointX} ${pointY}L${endX} ${endY}`, stroke: "#555555", "stroke-width": 0.6 });
  return shape("g", { class: kind }, line, label(x, y + 4, name, { "font-size": 11 }));
}

// Mix white with a colour: red above 0 and blue below, in full at 1.
function shade(value) {
  const full = value > 0 ? [178, 24, 43] : [33, 102, 172], part = Math.min(1, Math.abs(value)) || 0;
  return `rgb(${full.map((x) => Math.round(255 + part * (x - 255)))})`;
}

function colourBar(x, y, [from, to], [low, high], title) {
  const cells = Array.from({ length: 20 }, (_, i) => shape("rect", { x: x + 6 * i, y, width: 6.3, height: 10, fill: shade(from + ((to - from) * i) / 19) }));
  return [...cells, label(x, y + 24, low), label(x + 120, y + 24, high), label(x + 145, y + 10, title, { "text-anchor": "start" })];
}

// `legend` lists [text, style]. It goes under the parts, and the picture grows to hold it.
function picture(width, height, parts, legend = []) {
  let [x, y, rows] = [20, height + 12, 1];
  const entries = legend.slice(0, MOST_IN_LEGEND).map(([text, style]) => {
    const own = wrapped(text, width - 40), room = widthOf(own) + 28;
    if (x > 20 && x + room > width) [x, y, rows] = [20, y + LINE * rows + 2, 1];
    const entry = shape("g", { class: "entry" }, mark(x, y - 4, style), lines(x + 9, y, own, { "text-anchor": "start" }));
    [x, rows] = [x + room, Math.max(rows, own.length)];
    return entry;
  });
  const total = legend.length ? y + LINE * rows - 6 : height;
  const font = { "font-family": "Helvetica, Arial, sans-serif", "font-size": 12, "text-anchor": "middle", fill: DARK };
  return shape("svg", { viewBox: `0 0 ${width} ${total}`, width, height: total, ...font }, ...parts, ...entries);
}

// Links that save a figure. `name` has the parts of the file's name, and `draw` gives the SVG.
function saving(name, draw) {
  const asSvg = () => download(name, "svg", "image/svg+xml", new XMLSerializer().serializeToString(draw()));
  const asPdf = () => {
    const svg = draw().cloneNode(true), [width, height] = ["width", "height"].map((side) => Math.ceil(parseFloat(svg.getAttribute(side))));
    $("#aside").replaceChildren(svg, element("style", {}, `@page { size: ${width + 2}px ${height + 2}px; margin: 0 }`));
    addEventListener("afterprint", () => $("#aside").replaceChildren(), { once: true });
    print();
  };
  return element("div", { className: "save" }, "Save as ", link("SVG", asSvg), " or print to ", link("PDF", asPdf));
}

function withCaption(svg, name, ...caption) {
  return [svg, saving(name, () => svg), element("figcaption", {}, ...caption)];
}
