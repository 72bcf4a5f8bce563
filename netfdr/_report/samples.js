// The samples of a run from counts: their principal components, and one gene's counts by group.

const LEVEL_COLOURS = ["#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#222222"];
const LEVEL_SYMBOLS = ["●", "▲", "■", "◆", "▼"];
const MOST_GROUPS = 6, MOST_IN_LEGEND = 20, MOST_NAMED = 10;
const colourOf = (level) => LEVEL_COLOURS[level % LEVEL_COLOURS.length];
const symbolOf = (level) => LEVEL_SYMBOLS[level % LEVEL_SYMBOLS.length];

function scaleOnto(values, from, to) {
  const least = Math.min(...values), span = Math.max(...values) - least;
  return (x) => from + (to - from) * (span ? (x - least) / span : 0.5);
}

function sampleMark(x, y, level, title) {
  return shape("text", { x, y, class: "sample", style: `fill: ${colourOf(level)}` }, symbolOf(level), shape("title", {}, title));
}

function legendOf(levels) {
  return element("ul", { className: "legend" }, ...levels.slice(0, MOST_IN_LEGEND).map((level, i) => legendItem(symbolOf(i), colourOf(i), level)));
}

class Samples {
  static async load(section) {
    const script = section.querySelector("script.samples");
    return script && new Samples(await unpack(script));
  }

  constructor(data) {
    Object.assign(this, data, { low: numbers(data.low), step: numbers(data.step), steps: atob(data.steps) });
  }

  show() {
    $("#colour").replaceChildren(...this.columns.map((column, i) => element("option", { value: i }, column.name)));
    $("#colour").onchange = () => this.drawComponents(this.columns[$("#colour").value]);
    this.drawComponents(this.columns[0]);
  }

  drawComponents({ levels, codes }) {
    const [width, height] = [480, 320], axis = (i) => this.points.map((point) => point[i]);
    const x = scaleOnto(axis(0), 70, width - 50), y = scaleOnto(axis(1), height - 55, 25);
    const title = (i) => `component ${i + 1} (${Math.round(100 * this.explained[i])}% of the variance)`;
    const outliers = this.names.map((_, i) => i).filter((i) => this.outlier[i]);
    $("#components").replaceChildren(
      shape("svg", { viewBox: `0 0 ${width} ${height}` },
        shape("rect", { x: 22, y: 1, width: width - 23, height: height - 24, fill: "none", stroke: "#DDDDDD" }),
        shape("text", { x: width / 2, y: height - 6 }, title(0)),
        shape("text", { transform: `translate(13 ${height / 2}) rotate(-90)` }, title(1)),
        ...this.points.map(([a, b], i) => sampleMark(x(a), y(b), codes[i], `${this.names[i]}: ${levels[codes[i]]}`)),
        ...outliers.slice(0, MOST_NAMED).map((i) => shape("g", { transform: `translate(${x(this.points[i][0])} ${y(this.points[i][1])})` },
          shape("circle", { r: 9, fill: "none", stroke: "#222222" }), shape("text", { y: 22, class: "outlier" }, this.names[i].slice(0, 16))))),
      legendOf(levels),
    );
    $("#outliers").textContent = outliers.length
      ? `Outliers, which fit the design far worse than the others: ${outliers.map((i) => this.names[i]).join(", ")}. They were kept.`
      : "No sample is an outlier.";
  }

  drawCounts(gene) {
    const caption = (text) => element("p", { className: "quiet" }, text), size = this.names.length;
    if (gene.rank >= this.low.length) return [caption(`To keep this file small, it has the counts of the ${whole(this.low.length)} strongest genes only.`)];
    const logs = this.names.map((_, i) => this.low[gene.rank] + this.step[gene.rank] * this.steps.charCodeAt(gene.rank * size + i));
    const count = (log) => whole(Number(Math.expm1(log).toPrecision(2)));
    return [...this.drawByGroup("counts", logs, count), caption("Its counts in each sample, adjusted for depth, on a log scale.")];
  }

  // Draw one value for each sample. `label` writes a value out.
  drawByGroup(id, logs, label) {
    const arms = this.columns[0], isCourse = this.course !== null, [width, height] = [440, 170];
    const { levels, codes } = this.columns[this.course ?? 0];
    const others = levels.length > MOST_GROUPS ? [] : [...levels.keys()].filter((level) => !this.compared.includes(level));
    const groups = isCourse ? [...levels.keys()] : [...this.compared, ...others], span = (width - 60) / groups.length;
    const y = scaleOnto(logs, height - 32, 12);
    const ends = [Math.min(...logs), Math.max(...logs)];
    const ticks = [...ends, (ends[0] + ends[1]) / 2].flatMap((log) => [
      shape("line", { x1: 56, x2: width, y1: y(log), y2: y(log), stroke: "#EEEEEE" }),
      shape("text", { x: 50, y: y(log) + 4, style: "text-anchor: end" }, label(log)),
    ]);
    const columns = groups.map((level, place) => {
      const members = [...codes.keys()].filter((i) => codes[i] === level), middle = 60 + span * (place + 0.5);
      const marks = members.map((i, k) =>
        sampleMark(middle + 0.6 * span * ((k + 0.5) / members.length - 0.5), y(logs[i]), arms.codes[i], `${this.names[i]}: about ${label(logs[i])}`));
      return shape("g", { class: "group" }, ...marks, shape("text", { x: middle, y: height - 5 }, levels[level].slice(0, span / 7)));
    });
    const courses = (isCourse ? this.compared : []).map((arm) => {
      const points = groups.flatMap((level, place) => {
        const own = logs.filter((_, i) => codes[i] === level && arms.codes[i] === arm);
        return own.length ? [`${60 + span * (place + 0.5)},${y(own.reduce((a, b) => a + b) / own.length)}`] : [];
      });
      return shape("polyline", { class: "course", points: points.join(" "), fill: "none", stroke: colourOf(arm) });
    });
    return [
      shape("svg", { id, viewBox: `0 0 ${width} ${height}` }, ...ticks, ...courses, ...columns),
      ...(isCourse ? [legendOf(arms.levels)] : []),
    ];
  }
}
