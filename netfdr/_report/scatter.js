// Plots of many genes, drawn by BokehJS: the volcano, the MA plot, and two contrasts' effects.

const LINEAR_UP_TO = 5;
const MOST_LABELS = 16, PALE = "#DDDDDD";
const MARKERS = { circle: CIRCLE, triangle: RISING, inverted_triangle: FALLING, square: SQUARE, diamond: DIAMOND };
const plain = (text) => new Bokeh.PlainText({ text }); // or dollar signs would start mathematics

function newPlot(options) {
  const plot = Bokeh.Plotting.figure({ sizing_mode: "stretch_width", height: 280, tools: [], toolbar_location: null, outline_line_color: null, ...options });
  plot.grid.grid_line_color = null;
  plot.axis.axis_label_text_font_style = "normal";
  plot.axis.minor_tick_line_color = null;
  return plot;
}

const views = new Map();
async function showPlot(plot, holder, key = holder) {
  views.get(key)?.remove();
  views.set(key, await Bokeh.Plotting.show(plot, holder));
  return views.get(key);
}

// An axis has a `label`, gives the place `of` a result, and may have `ticks` or be `log`.
function effectAxis({ axis, results }, change = (result) => result.change) {
  const finite = results.map((result) => result.change).filter(Number.isFinite);
  const [low, high] = axis.limits ?? [Math.min, Math.max].map((end) => finite.reduce((a, b) => end(a, b), 0));
  const isCut = results.some((result) => result.change < low || result.change > high);
  return { label: axis.label + (isCut ? " (outliers at the edge)" : ""), of: (result) => clamp(change(result), low, high) };
}

const meanAxis = { label: ARE_COUNTS ? "log10 mean count" : `log10 of the mean of the ${VALUES}`, of: (result) => Math.log10(result.mean + 0.1) };

function horizontalAxis(contrast) {
  const { kind, label } = contrast.axis;
  if (kind === "weight") {
    const isNarrow = contrast.results.every(({ weight }) => weight > 0.3 && weight < 3);
    const ticks = [0.01, 0.03, 0.1, 0.3, 1, 3, 10, 30, 100, 300, ...(isNarrow ? [0.5, 0.7, 1.5, 2] : [])];
    return { label, log: true, of: (result) => result.weight, ticks: ticks.map((x) => [x, String(x)]) };
  }
  return kind === "effect" ? effectAxis(contrast) : kind === "mean" ? meanAxis : { label, of: (result) => result.expected };
}

// Where -log10 p runs high it is compressed, so that the threshold can be seen.
function heightAxis({ results }) {
  const top = -Math.log10(results.reduce((least, { pvalue }) => (pvalue > 0 && pvalue < least ? pvalue : least), 1e-3));
  const bend = top > 3 * LINEAR_UP_TO ? LINEAR_UP_TO : Infinity;
  const place = (y) => (y <= bend ? y : bend + 1.5 * Math.log(y / bend));
  const ticks = bend < Infinity && [0, 1, 2, 3, 4, 5, 10, 30, 100, 300].map((y) => [place(y), String(y)]);
  const label = "-log10 p" + (ticks ? ` (log scale above ${bend})` : "");
  return { label, ticks, range: [0, 1.1 * place(top)], of: (result) => place(Math.min(top, -Math.log10(result.pvalue))) };
}

// A layer is [name, colour, marker, which results it has]. The first is that of the many.
function byDirection() {
  return [
    ["not called", GREY, "circle", (result) => !isCalled(result)],
    ["up", UP, "triangle", (result) => isCalled(result) && result.sign > 0],
    ["down", DOWN, "inverted_triangle", (result) => isCalled(result) && result.sign < 0],
    ["called", CALLED, "circle", (result) => isCalled(result) && !result.sign],
  ];
}

function byBaseline({ baseline }) {
  const styles = [["not called", GREY, "circle"], [`shared with ${baseline}`, DOWN, "circle"], ["gained", "#E69F00", "diamond"], ["lost", DARK, "square"]];
  return styles.map((style, kind) => [...style, (result) => result.kind === kind]);
}

class GeneScatter {
  // The `spec` has the `results`, the axes `x` and `y`, the `layers`, a file's `name`, and what to `choose` by.
  // It says whether those results are all (`isWhole`), and whether calls are `labelled` unasked.
  static async draw(figure, spec, caption = "") {
    const scatter = new GeneScatter(spec), holder = element("div", {});
    figure.replaceChildren(holder, saving(spec.name, () => scatter.asSvg()), element("figcaption", {}, caption));
    scatter.listen(holder);
    scatter.view = await showPlot(scatter.plot, holder, figure);
    scatter.label();
    // For scripts that drive the page: where a gene lies in the plot, and which are labelled.
    figure.pixelOf = (id) => scatter.pixel(scatter.points.find(({ result }) => result.gene.id === id));
    figure.labelled = () => scatter.labels.data.name;
    return scatter;
  }

  constructor(spec) {
    const { results, x, y, layers } = (this.spec = spec);
    this.points = results.map((result) => ({ result, x: x.of(result), y: y.of(result) })).filter((point) => Number.isFinite(point.x + point.y));
    const range = (axis, name) => {
      const [to, from] = axis.log ? [Math.log, Math.exp] : [Number, Number], places = this.points.map((point) => to(point[name]));
      const [low, high] = [Math.min, Math.max].map((end) => places.reduce((a, b) => end(a, b), places[0] ?? 0)), margin = (high - low || 1) / 10;
      return axis.range ?? [from(low - margin), from(high + margin)];
    };
    const plot = (this.plot = newPlot({
      height: 480, tools: "box_zoom", x_axis_type: x.log ? "log" : "linear", x_range: range(x, "x"), y_range: range(y, "y"),
      x_axis_label: plain(x.label), y_axis_label: plain(y.label),
    }));
    for (const [axis, { ticks }] of [[plot.xaxis, x], [plot.yaxis, y]]) {
      if (ticks) [axis.ticker, axis.major_label_overrides] = [new Bokeh.FixedTicker({ ticks: ticks.map(([at]) => at) }), new Map(ticks)];
    }
    const dots = (style) => plot.scatter({ x: { field: "x" }, y: { field: "y" }, source: new Bokeh.ColumnDataSource({ data: { x: [], y: [] } }), size: 4, line_color: null, ...style });
    this.pale = dots({ fill_color: PALE });
    this.layers = layers.map(([name, fill, marker, has], i) => {
      const points = this.points.filter((point) => has(point.result)), title = `${name} (${whole(points.length)}${spec.isWhole ? "" : " shown"})`;
      return { title, points, style: { d: MARKERS[marker], fill }, dots: dots({ marker, fill_color: fill, fill_alpha: 0.75, size: i ? 6 : 4 }) };
    });
    this.ring = dots({ size: 15, fill_color: null, line_color: "#000000", line_width: 1.5 });
    const items = this.layers.filter(({ points }) => points.length)
      .map(({ title, dots }) => new Bokeh.LegendItem({ label: { value: title }, renderers: [dots] }));
    plot.add_layout(new Bokeh.Legend({ items, ncols: innerWidth < 600 ? 1 : items.length > 3 ? 2 : 3, location: "top_left", border_line_color: null, padding: 0, margin: 4, spacing: 4, label_height: 14, glyph_height: 14 }), "above");
    this.labels = new Bokeh.ColumnDataSource({ data: { x: [], y: [], name: [], pointX: [], pointY: [], endX: [], endY: [] } });
    plot.segment({ x0: { field: "pointX" }, y0: { field: "pointY" }, x1: { field: "endX" }, y1: { field: "endY" }, source: this.labels, line_color: "#555555", line_width: 0.6 });
    plot.add_layout(new Bokeh.LabelSet({
      x: { field: "x" }, y: { field: "y" }, text: { field: "name" }, source: this.labels, text_align: "center", text_baseline: "middle",
      text_font_size: "11px", text_color: DARK, background_fill_color: "#FFFFFF", background_fill_alpha: 0.6,
    }));
    this.filter(null);
  }

  listen(holder) {
    const { plot } = this, tip = $("#tooltip");
    if (matchMedia("(pointer: coarse)").matches) plot.toolbar.active_drag = null; // a finger scrolls the page
    plot.on_event("mousemove", (event) => {
      const point = this.nearest(event), box = holder.getBoundingClientRect();
      tip.hidden = !point;
      if (!point) return;
      const [x, y] = this.pixel(point), { gene, qvalue } = point.result;
      tip.textContent = `${gene.name}: q = ${short(qvalue)}`;
      tip.style.left = `${Math.max(0, Math.min(box.left + x + 10, innerWidth - tip.offsetWidth - 20))}px`;
      tip.style.top = `${box.top + y + 12}px`;
    });
    plot.on_event("mouseleave", () => (tip.hidden = true));
    plot.on_event("tap", (event) => this.nearest(event) && this.spec.choose(this.nearest(event).result.gene));
    plot.on_event("doubletap", () => this.view.reset());
    plot.on_event("rangesupdate", () => this.label());
    plot.properties.inner_width.change.connect(() => this.label());
  }

  fill(dots, points) {
    dots.data_source.data = { x: points.map((point) => point.x), y: points.map((point) => point.y) };
  }

  // Pale all but these results. With null, none is pale and only calls are labelled.
  filter(results) {
    const wanted = new Set((this.wanted = results)), passes = (point) => !results || wanted.has(point.result);
    this.shown = this.points.filter(passes);
    this.fill(this.pale, this.points.filter((point) => !passes(point)));
    for (const { dots, points } of this.layers) this.fill(dots, points.filter(passes));
    this.label();
  }

  select(gene) {
    this.selected = this.points.filter((point) => point.result.gene === gene);
    this.fill(this.ring, this.selected);
    this.label();
  }

  pixel({ x, y }) {
    return [this.view.frame.x_scale.compute(x), this.view.frame.y_scale.compute(y)];
  }

  // Genes that pass the filter come before the pale ones.
  nearest({ sx, sy }) {
    for (const points of [this.shown, this.points]) {
      let best = null, least = 10;
      for (const point of points) {
        const [x, y] = this.pixel(point), distance = Math.hypot(x - sx, y - sy);
        if (distance < least) [best, least] = [point, distance];
      }
      if (best) return best;
    }
    return null;
  }

  // Name the selected gene, and in turn the strongest in view that go up and down.
  placeLabels(pixel, frame) {
    const inView = (point) => isInside(frame, ...pixel(point)), named = this.shown.filter((point) => this.wanted || (this.spec.labelled && isCalled(point.result)));
    const sides = [true, false].map((falls) => named.filter((point) => point.result.sign < 0 === falls && inView(point)).slice(0, MOST_LABELS));
    const ranked = sides.flatMap((side) => side.map((point, rank) => [rank, point])).sort(([a], [b]) => a - b).map(([, point]) => point);
    const points = [...new Set([...(this.selected ?? []).filter(inView), ...ranked])].slice(0, MOST_LABELS);
    return placeLabels(points.map(({ result }) => result.gene.name.slice(0, 24)), points.map(pixel), frame);
  }

  label() {
    if (!this.view) return;
    const { bbox, x_scale, y_scale } = this.view.frame, boxes = this.placeLabels((point) => this.pixel(point), bbox);
    const columns = (scale, names) => names.map((name) => [name, boxes.map((box) => scale.invert(box[name]))]);
    const places = [...columns(x_scale, ["x", "pointX", "endX"]), ...columns(y_scale, ["y", "pointY", "endY"])];
    this.labels.data = { ...Object.fromEntries(places), name: boxes.map((box) => box.name) };
  }

  // Draw it as it is now, zoomed and filtered, but as vectors and without the ring.
  asSvg() {
    const titles = this.spec.y.label.split("\n"), frame = { left: 50 + LINE * titles.length, right: 540, top: 10, bottom: 400 };
    const scaleOf = (axis, { start, end }, from, to) => {
      const place = axis.log ? Math.log : Number, scale = scaleOnto([start, end].map(place), from, to, 0);
      const ticks = axis.ticks && axis.ticks.map(([at, text]) => [place(at), text]).filter(([at]) => at >= scale.low && at <= scale.high);
      return Object.assign(scale, { place, ticks: ticks || scale.ticks });
    };
    const x = scaleOf(this.spec.x, this.plot.x_range, frame.left, frame.right), y = scaleOf(this.spec.y, this.plot.y_range, frame.bottom, frame.top);
    const pixel = (point) => [x(x.place(point.x)), y(y.place(point.y))], shown = new Set(this.shown);
    // Points that fall on one pixel are drawn once.
    const dots = (points, style, size) => {
      const places = new Set(points.map(pixel).filter((at) => isInside(frame, ...at)).map((at) => at.map(Math.round).join(" ")));
      return shape("g", { fill: style.fill, "fill-opacity": 0.8 }, ...[...places].map((at) => shape("path", { d: style.d, transform: `translate(${at}) scale(${size})` })));
    };
    const labels = this.placeLabels(pixel, frame).map((box) => drawLabel(box));
    const parts = [
      dots(this.points.filter((point) => !shown.has(point)), { d: CIRCLE, fill: PALE }, 0.45),
      ...this.layers.map(({ points, style }, i) => dots(points.filter((point) => shown.has(point)), style, i ? 0.55 : 0.45)),
      ...leftAxis(y, frame.left, this.spec.y.label), ...bottomAxis(x, frame.bottom, this.spec.x.label), ...labels,
    ];
    const legend = this.layers.filter(({ points }) => points.length).map(({ title, style }) => [title, style]);
    return picture(560, frame.bottom + 28 + LINE * this.spec.x.label.split("\n").length, parts, legend);
  }
}

function drawDiagnostics({ histogram, curves, hasNetwork }) {
  const bars = newPlot({ x_axis_label: "p-value", y_axis_label: "genes" });
  const edges = histogram.map((_, i) => i / histogram.length);
  bars.quad({ left: edges, right: edges.map((x) => x + edges[1]), top: histogram, bottom: 0, fill_color: DOWN, line_color: "#FFFFFF" });
  const levels = newPlot({ x_axis_label: "FDR level", y_axis_label: "calls" });
  const styles = [["netfdr", "netfdr", "#E69F00", "solid"], ["without_network", "netfdr without a network", DOWN, "dashed"], ["bh", "BH", DARK, "dotted"]];
  for (const [name, legend_label, line_color, line_dash] of styles) {
    if (name === "without_network" && !hasNetwork) continue;
    levels.line({ x: curves.fdr, y: curves[name], legend_label, line_color, line_dash, line_width: 2 });
  }
  levels.legend.location = "bottom_right";
  return Promise.all([showPlot(bars, $("#histogram")), showPlot(levels, $("#curves"))]);
}
