// The plots, drawn by BokehJS.

const LINEAR_UP_TO = 5;
const MOST_LABELS = 12;

function figure(options) {
  const plot = Bokeh.Plotting.figure({ sizing_mode: "stretch_width", height: 280, tools: [], toolbar_location: null, ...options });
  plot.grid.grid_line_color = "#f0f0f0";
  plot.axis.axis_label_text_font_style = "normal";
  plot.axis.minor_tick_line_color = null;
  return plot;
}

const views = new Map();
async function show(plot, holder) {
  views.get(holder)?.remove();
  holder.replaceChildren();
  views.set(holder, await Bokeh.Plotting.show(plot, holder));
  return views.get(holder);
}

// The height is -log10 p. Where that runs high it is compressed, so that the threshold can be seen.
function heightScale(genes) {
  const least = genes.find((gene) => gene.p > 0)?.p ?? 1e-3, top = Math.max(3, -Math.log10(least));
  const bend = top > 3 * LINEAR_UP_TO ? LINEAR_UP_TO : Infinity;
  const place = (y) => (y <= bend ? y : bend + 1.5 * Math.log(y / bend));
  const ticks = bend < Infinity && [0, 1, 2, 3, 4, 5, 10, 30, 100, 300].map((y) => [place(y), String(y)]);
  return {
    of: (gene) => place(Math.min(top, -Math.log10(gene.p))),
    top: place(top), ticks,
    label: "-log10 p" + (ticks ? ` (log scale above ${bend})` : ""),
  };
}

class Volcano {
  static async draw(contrast, choose) {
    const volcano = new Volcano(contrast, choose);
    volcano.view = await show(volcano.plot, $("#volcano"));
    volcano.label();
    return volcano;
  }

  constructor({ genes, axis, baseline }, choose) {
    const height = heightScale(genes), logarithmic = axis.kind === "weight";
    const [left, right] = axis.limits ?? [-Infinity, Infinity];
    for (const gene of genes) [gene.place, gene.y] = [Math.min(Math.max(gene.x, left), right), height.of(gene)];
    this.genes = this.shown = genes.filter((gene) => !Number.isNaN(gene.x));
    const plot = (this.plot = figure({
      height: 440, tools: "box_zoom",
      x_axis_type: logarithmic ? "log" : "linear",
      x_axis_label: new Bokeh.PlainText({ text: axis.label + (axis.limits ? " (outliers at the edge)" : "") }), y_axis_label: height.label,
      x_range: new Bokeh.DataRange1d({ range_padding: 0.2 }), y_range: [0, 1.08 * height.top],
    }));
    if (matchMedia("(pointer: coarse)").matches) plot.toolbar.active_drag = null; // a finger scrolls the page
    if (logarithmic) {
      const ticks = [0.01, 0.03, 0.1, 0.3, 1, 3, 10, 30, 100, 300], narrow = genes.every((gene) => gene.x > 0.3 && gene.x < 3);
      if (narrow) ticks.push(0.5, 0.7, 1.5, 2);
      plot.xaxis.ticker = plot.xgrid.ticker = new Bokeh.FixedTicker({ ticks });
      plot.xaxis.major_label_overrides = new Map(ticks.map((x) => [x, String(x)]));
    }
    if (height.ticks) {
      plot.yaxis.ticker = plot.ygrid.ticker = new Bokeh.FixedTicker({ ticks: height.ticks.map(([y]) => y) });
      plot.yaxis.major_label_overrides = new Map(height.ticks);
    }
    const layer = (style) => {
      const source = new Bokeh.ColumnDataSource({ data: Volcano.columns([]) });
      plot.scatter({ x: { field: "x" }, y: { field: "y" }, source, size: 5, line_color: null, ...style });
      return source;
    };
    this.pale = layer({ fill_color: "#E2E2E2" });
    this.layers = KINDS.map(({ colour, marker }, kind) =>
      layer({ marker, fill_color: colour, fill_alpha: 0.8, size: kind > 1 ? 8 : 5, line_color: marker === "x" ? colour : null }));
    this.ring = layer({ size: 16, fill_color: null, line_color: "#000000", line_width: 2 });
    this.labels = new Bokeh.ColumnDataSource({ data: Volcano.columns([]) });
    plot.add_layout(new Bokeh.LabelSet({
      x: { field: "x" }, y: { field: "y" }, text: { field: "name" }, source: this.labels, y_offset: 6,
      text_align: "center", text_font_size: "12px", text_color: "#222222", background_fill_color: "#FFFFFF", background_fill_alpha: 0.7,
    }));

    plot.on_event("mousemove", (event) => this.hover(this.nearest(event)));
    plot.on_event("mouseleave", () => this.hover(null));
    plot.on_event("tap", (event) => this.nearest(event) && choose(this.nearest(event)));
    plot.on_event("doubletap", () => this.view.reset());
    plot.on_event("rangesupdate", () => this.label());
    plot.properties.inner_width.change.connect(() => this.label());
    const counts = KINDS.map((_, kind) => genes.filter((gene) => gene.kind === kind).length);
    $("#legend").replaceChildren(...KINDS.map(({ name, symbol, colour }, kind) =>
      legendItem(symbol, colour, `${name}${kind === 1 ? ` with ${baseline}` : ""} (${whole(counts[kind])})`)));
  }

  static columns(genes) {
    return { x: genes.map((gene) => gene.place), y: genes.map((gene) => gene.y), name: genes.map((gene) => gene.name.slice(0, 24)) };
  }

  filter(shown) {
    const wanted = new Set(shown);
    this.shown = this.genes.filter((gene) => wanted.has(gene));
    this.pale.data = Volcano.columns(this.genes.filter((gene) => !wanted.has(gene)));
    this.layers.forEach((source, kind) => (source.data = Volcano.columns(this.shown.filter((gene) => gene.kind === kind))));
    this.label();
  }

  select(gene) {
    this.selected = gene && !Number.isNaN(gene.x) ? [gene] : [];
    this.ring.data = Volcano.columns(this.selected);
    this.label();
  }

  pixel(gene) {
    return [this.view.frame.x_scale.compute(gene.place), this.view.frame.y_scale.compute(gene.y)];
  }

  // Genes that pass the filter come before the pale ones.
  nearest({ sx, sy }) {
    for (const genes of [this.shown, this.genes]) {
      let best = null, least = 10;
      for (const gene of genes) {
        const [x, y] = this.pixel(gene), distance = Math.hypot(x - sx, y - sy);
        if (distance < least) [best, least] = [gene, distance];
      }
      if (best) return best;
    }
    return null;
  }

  hover(gene) {
    const tip = $("#tooltip"), box = $("#volcano").getBoundingClientRect();
    tip.hidden = !gene;
    if (!gene) return;
    tip.textContent = `${gene.name}: ${KINDS[gene.kind].name}, q = ${short(gene.q)}`;
    const [x, y] = this.pixel(gene);
    tip.style.left = `${Math.max(0, Math.min(box.left + x + 10, innerWidth - tip.offsetWidth - 20))}px`;
    tip.style.top = `${box.top + y + 12}px`;
  }

  // Name the selected gene and the strongest in view, as far as the names do not overlap.
  label() {
    if (!this.view) return;
    const named = [], boxes = [], frame = this.view.frame.bbox;
    const inView = this.shown.filter((gene) => frame.contains(...this.pixel(gene))).slice(0, 5 * MOST_LABELS);
    for (const gene of [...(this.selected ?? []), ...inView]) {
      const [own, y] = this.pixel(gene), half = 4.2 * Math.min(gene.name.length, 24) + 2;
      const x = Math.max(frame.left + half, Math.min(own, frame.right - half));
      const clear = boxes.every((box) => Math.abs(box.x - x) > box.half + half || Math.abs(box.y - y) > 20);
      if (clear && named.length < MOST_LABELS && frame.contains(own, y)) {
        named.push({ ...gene, place: this.view.frame.x_scale.invert(x) });
        boxes.push({ x, y, half });
      }
    }
    this.labels.data = Volcano.columns(named);
  }
}

function drawDiagnostics({ histogram, curves, hasNetwork }) {
  const bars = figure({ x_axis_label: "p-value", y_axis_label: "genes" });
  const edges = histogram.map((_, i) => i / histogram.length);
  bars.quad({ left: edges, right: edges.map((x) => x + edges[1]), top: histogram, bottom: 0, fill_color: "#0072B2", line_color: "#FFFFFF" });
  const lines = figure({ x_axis_label: "FDR level", y_axis_label: "calls" });
  const styles = [["netfdr", "netfdr", "#E69F00", "solid"], ["without_network", "netfdr without a network", "#0072B2", "dashed"], ["bh", "BH", "#222222", "dotted"]];
  for (const [name, legend_label, line_color, line_dash] of styles) {
    if (name === "without_network" && !hasNetwork) continue;
    lines.line({ x: curves.fdr, y: curves[name], legend_label, line_color, line_dash, line_width: 2 });
  }
  lines.legend.location = "bottom_right";
  return Promise.all([show(bars, $("#histogram")), show(lines, $("#curves"))]);
}
