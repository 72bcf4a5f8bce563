// Plots of many genes, drawn by BokehJS: the volcano, the MA plot, and two contrasts' effects.

const LINEAR_UP_TO = 5;
const MOST_LABELS = 20;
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
  return { label: axis.label + (isCut ? " (outliers at the edge)" : ""), of: (result) => Math.min(Math.max(change(result), low), high) };
}

const meanAxis = { label: "log10 mean count", of: (result) => Math.log10(result.mean + 0.1) };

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
  const styles = [["not called", GREY, "circle"], [`shared with ${baseline}`, DOWN, "circle"], ["gained", "#E69F00", "diamond"], ["lost", DARK, "x"]];
  return styles.map((style, kind) => [...style, (result) => result.kind === kind]);
}

class GeneScatter {
  // The `spec` has the `results`, the axes `x` and `y`, the `layers`, a file's `name`, and what to `choose` by.
  static async draw(figure, spec, caption = "") {
    const scatter = new GeneScatter(spec), holder = element("div", {});
    figure.replaceChildren(holder, saving(spec.name, () => scatter.asSvg()), element("figcaption", {}, caption));
    scatter.listen(holder);
    await scatter.show(holder, figure);
    // For scripts that drive the page: where a gene lies in the plot, and which are labelled.
    figure.pixelOf = (id) => scatter.pixel(scatter.points.find(({ result }) => result.gene.id === id));
    figure.labelled = () => scatter.labels.data.name;
    return scatter;
  }

  constructor(spec, options = {}) {
    const { results, x, y, layers } = (this.spec = spec);
    this.points = results.map((result) => ({ result, x: x.of(result), y: y.of(result) })).filter((point) => Number.isFinite(point.x + point.y));
    const range = (axis) => axis.range ?? new Bokeh.DataRange1d({ range_padding: 0.2 });
    const plot = (this.plot = newPlot({
      height: 480, tools: "box_zoom", x_axis_type: x.log ? "log" : "linear", x_range: range(x), y_range: range(y),
      x_axis_label: plain(x.label), y_axis_label: plain(y.label), ...options,
    }));
    for (const [axis, { ticks }] of [[plot.xaxis, x], [plot.yaxis, y]]) {
      if (ticks) [axis.ticker, axis.major_label_overrides] = [new Bokeh.FixedTicker({ ticks: ticks.map(([at]) => at) }), new Map(ticks)];
    }
    const dots = (style) => plot.scatter({ x: { field: "x" }, y: { field: "y" }, source: new Bokeh.ColumnDataSource({ data: { x: [], y: [] } }), size: 4, line_color: null, ...style });
    this.pale = dots({ fill_color: "#DDDDDD" });
    this.layers = layers.map(([name, colour, marker, has], i) => ({
      name, points: this.points.filter((point) => has(point.result)),
      dots: dots({ marker, fill_color: colour, fill_alpha: 0.75, size: i ? 6 : 4, line_color: marker === "x" ? colour : null }),
    }));
    this.ring = dots({ size: 15, fill_color: null, line_color: "#000000", line_width: 1.5 });
    const items = this.layers.filter(({ points }) => points.length)
      .map(({ name, points, dots }) => new Bokeh.LegendItem({ label: { value: `${name} (${whole(points.length)})` }, renderers: [dots] }));
    plot.add_layout(new Bokeh.Legend({ items, ncols: 2, location: "top_left", border_line_color: null, padding: 0, margin: 4, spacing: 0, label_height: 14, glyph_height: 14 }), "above");
    this.labels = new Bokeh.ColumnDataSource({ data: { x: [], y: [], name: [] } });
    plot.add_layout(new Bokeh.LabelSet({
      x: { field: "x" }, y: { field: "y" }, text: { field: "name" }, source: this.labels, text_align: "center", text_baseline: "middle",
      text_font_size: "11px", text_color: DARK, background_fill_color: "#FFFFFF", background_fill_alpha: 0.6,
    }));
    this.isThinned = options.output_backend === "svg";
    this.filter(null);
  }

  async show(holder, key) {
    this.view = await showPlot(this.plot, holder, key);
    this.label();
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

  // A file need not hold the many grey points that hide each other.
  fill(dots, points, isGrey) {
    const { x_range: x, y_range: y } = this.plot, cell = (value, { start, end }) => Math.round((300 * (value - start)) / (end - start));
    const kept = this.isThinned && isGrey && !this.spec.x.log ? [...new Map(points.map((one) => [`${cell(one.x, x)} ${cell(one.y, y)}`, one])).values()] : points;
    dots.data_source.data = { x: kept.map((point) => point.x), y: kept.map((point) => point.y) };
  }

  // Pale all but these results. With null, none is pale and only calls are labelled.
  filter(results) {
    const wanted = new Set((this.wanted = results)), passes = (point) => !results || wanted.has(point.result);
    this.shown = this.points.filter(passes);
    this.fill(this.pale, this.points.filter((point) => !passes(point)), true);
    this.layers.forEach(({ dots, points }, i) => this.fill(dots, points.filter(passes), !i));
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

  // Name the selected gene, and in turn the strongest in view that go up and down, where there is room.
  label() {
    if (!this.view) return;
    const { bbox, x_scale, y_scale } = this.view.frame, boxes = [];
    const inView = this.shown.filter((point) => (this.wanted || isCalled(point.result)) && bbox.contains(...this.pixel(point)));
    const sides = [true, false].map((falls) => inView.filter(({ result }) => result.sign < 0 === falls).slice(0, MOST_LABELS));
    const ranked = sides.flatMap((side) => side.map((point, rank) => [rank, point])).sort(([a], [b]) => a - b).map(([, point]) => point);
    for (const point of new Set([...(this.selected ?? []), ...ranked])) {
      const name = point.result.gene.name.slice(0, 24), half = 3.8 * name.length + 2, [x, y] = this.pixel(point);
      const isFree = ([a, b]) => bbox.contains(a - half, b - 6) && bbox.contains(a + half, b + 6) &&
        boxes.every((box) => Math.abs(box.x - a) > box.half + half || Math.abs(box.y - b) > 12);
      const spot = [[x, y - 12], [x + half + 6, y], [x - half - 6, y], [x, y + 12]].find(isFree);
      if (spot && boxes.length < MOST_LABELS) boxes.push({ x: spot[0], y: spot[1], half, name });
    }
    this.labels.data = { x: boxes.map((box) => x_scale.invert(box.x)), y: boxes.map((box) => y_scale.invert(box.y)), name: boxes.map((box) => box.name) };
  }

  // Draw it again as it is now, zoomed and filtered, but as vectors and without the ring.
  async asSvg() {
    const [x_range, y_range] = [this.plot.x_range, this.plot.y_range].map(({ start, end }) => [start, end]);
    const copy = new GeneScatter(this.spec, { output_backend: "svg", sizing_mode: "fixed", width: 560, x_range, y_range });
    copy.selected = this.selected;
    copy.filter(this.wanted);
    await copy.show($("#aside"));
    await copy.view.ready;
    const text = copy.view.export("svg").ctx.get_serialized_svg(true);
    copy.view.remove();
    return new DOMParser().parseFromString(text, "image/svg+xml").documentElement;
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
