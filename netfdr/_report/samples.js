// The samples: their principal components, correlations and depth.

const MOST_NAMED = 10; // outliers, in a plot
const MOST_IN_MARGIN = 40; // samples, beside a matrix

const legendOf = ({ levels }, codes) => [...new Set(codes)].sort((a, b) => a - b).map((code) => [levels[code], styleOf(code)]);

// Those that were fitted with one contrast. A column has `levels`, and a code for each sample.
class Samples {
  constructor(all, contrast) {
    const { model, along, arms } = all.contrasts[contrast.number], { rows, depth, points, explained, ...matrices } = all.models[model];
    const own = (values) => rows.map((row) => values[row]);
    Object.assign(this, { rows, depth, points, explained, along, arms, knee: all.knee, total: all.names.length, contrast });
    for (const name of ["names", "level", "detected", "outlier"]) this[name] = own(all[name]);
    for (const [name, values] of Object.entries(matrices)) this[name] = values && numbers(values);
    // A tested column keeps the order of its levels, and so their colours, in every figure.
    const tested = [along, arms].filter((one) => one?.codes.every((code) => code >= 0));
    this.columns = all.columns.map((column) => tested.find(({ name }) => name === column.name) ?? { ...column, codes: own(column.codes) });
    this.group = all.models.length > 1 ? contrast.name : "";
  }

  show() {
    const before = $("#colour").selectedOptions[0]?.text, names = this.columns.map((column) => column.name);
    $("#colour").replaceChildren(...names.map((name) => element("option", {}, name)));
    $("#colour").selectedIndex = Math.max(0, names.indexOf(names.includes(before) ? before : this.along.name));
    $("#colour").onchange = () => this.draw(this.columns[$("#colour").selectedIndex]);
    $("#colour").onchange();
    const outliers = this.names.filter((_, i) => this.outlier[i]);
    $("#outliers").textContent = `${whole(this.names.length)} samples were fitted together${this.group && ` for ${this.group}`}. ` + (outliers.length
      ? `Outliers, which fit the design far worse than the others: ${outliers.join(", ")}. They were kept.`
      : "None is an outlier.");
  }

  draw(column) {
    const percent = (i) => `component ${i + 1} (${Math.round(100 * this.explained[i])}% of the variance)`;
    const components = this.scatter(this.points, percent(0), percent(1), column);
    $("#components").replaceChildren(...withCaption(components, [this.group, "principal components"],
      `The first two principal components of the most variable ${GENES}. Samples that lie close together are alike. Colour them by each column in turn: if they cluster by one that is not in the design, such as a batch, add it there.`));
    $("#depth").replaceChildren(...(ARE_COUNTS ? this.drawDepths(column) : this.drawLevels(column)));
    $("#correlations").hidden = !this.correlations;
    if (this.correlations) $("#correlations").replaceChildren(...withCaption(this.matrix(column), [this.group, "correlations"],
      `The correlation of each pair of samples, over the ${ARE_COUNTS ? "expressed" : "well measured"} ${GENES}. Replicates should form dark squares.`));
    $("#sample-list thead").replaceChildren(headingRow(["sample", column.name, ...(ARE_COUNTS ? ["reads", "genes detected"] : ["median log2", `${GENES} measured`]), "median correlation", ""]));
    $("#sample-list tbody").replaceChildren(...this.names.map((name, i) => element("tr", {},
      ...[name, column.levels[column.codes[i]], whole(this.level[i]), whole(this.detected[i]), short(this.likeness[i]), this.outlier[i] ? "outlier" : ""].map((x) => element("td", {}, x)))));
  }

  drawDepths(column) {
    const [unit, words] = Math.max(...this.level) > 2e6 ? [1e6, "millions"] : [1e3, "thousands"];
    const svg = this.scatter(this.level.map((reads, i) => [reads / unit, this.detected[i]]), `reads in genes (${words})`, "genes detected", column, [0]);
    return withCaption(svg, [this.group, "depth"],
      "Each sample's depth, and its genes with at least one read. One far below the others may have failed. Hover over a sample for its name.");
  }

  drawLevels(column) {
    const svg = this.scatter(this.level.map((level, i) => [level, this.detected[i]]), `median of the log2 ${VALUES}`, `${GENES} measured`, column);
    return withCaption(svg, [this.group, "levels"],
      `Each sample's level as it was given, and its ${GENES} that have a value. One far below the others may have failed. Hover over a sample for its name.`);
  }

  // Both axes also reach the values in `covered`.
  scatter(points, xTitle, yTitle, column, covered = []) {
    const [width, height, left] = [520, 340, 68], { levels, codes } = column;
    const axis = (i) => [...covered, ...points.map((point) => point[i])];
    const x = scaleOnto(axis(0), left, width - 20), y = scaleOnto(axis(1), height - 44, 6);
    const marks = points.map(([a, b], i) => mark(x(a), y(b), { class: "sample", ...styleOf(codes[i]) }, hover(`${this.names[i]}: ${levels[codes[i]]}`)));
    const named = [...points.keys()].filter((i) => this.outlier[i]).slice(0, MOST_NAMED), pixels = named.map((i) => [x(points[i][0]), y(points[i][1])]);
    const outliers = [
      ...pixels.map(([cx, cy]) => shape("circle", { cx, cy, r: 8, fill: "none", stroke: DARK })),
      ...placeLabels(named.map((i) => this.names[i]), pixels, { left, right: width, top: 0, bottom: height - 44 }).map((box) => drawLabel(box, "outlier")),
    ];
    return picture(width, height, [...leftAxis(y, left, yTitle), ...bottomAxis(x, height - 44, xTitle), ...marks, ...outliers], legendOf(column, codes));
  }

  matrix(column) {
    const size = this.names.length, { codes } = column, order = [...codes.keys()].sort((a, b) => codes[a] - codes[b]);
    const isNamed = size <= MOST_IN_MARGIN, side = Math.max(240, isNamed ? 12 * size : 400), cell = side / size;
    const others = this.correlations.filter((x, k) => Number.isFinite(x) && k % (size + 1)), low = Math.min(...others), high = Math.max(...others);
    const parts = order.flatMap((i, row) => [
      ...order.map((j, place) => shape("rect", {
        x: 16 + cell * place, y: 16 + cell * row, width: cell + 0.3, height: cell + 0.3,
        fill: i === j ? "#EEEEEE" : shade(-(this.correlations[i * size + j] - low) / (high - low || 1)),
      }, ...(isNamed ? [hover(`${this.names[i]} and ${this.names[j]}: ${short(this.correlations[i * size + j])}`)] : []))),
      mark(8, 16 + cell * (row + 0.5), styleOf(codes[i]), hover(this.names[i])),
      mark(16 + cell * (row + 0.5), 8, styleOf(codes[i]), hover(this.names[i])),
      ...(isNamed ? [label(side + 21, 20 + cell * (row + 0.5), this.names[i], { "text-anchor": "start" })] : []),
    ]);
    const bar = colourBar(30, side + 26, [0, -1], [short(low), short(high)], "correlation");
    return picture(Math.max(400, side + 30 + (isNamed ? widthOf(this.names) : 0)), side + 56, [...parts, ...bar], legendOf(column, codes));
  }
}
