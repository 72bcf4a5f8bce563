// Genes in each sample: one gene's counts or measured values by group, and a heatmap.

const MOST_ROWS = 40, MOST_CELLS = 8000; // of a heatmap
const GAP = 64, MISSING = "#999999";
const meanOf = (values) => values.filter(Number.isFinite).reduce((sum, x, _, all) => sum + x / all.length, 0);

class Counts {
  constructor({ genes, low, step, steps }) {
    Object.assign(this, { place: new Map(genes.map((number, i) => [number, i])), low: numbers(low), step: numbers(step), steps: atob(steps) });
  }

  // Return log(1 + normalised count) in these samples, or their log2 values; and which are missing.
  logs(gene, { rows, total }) {
    const i = this.place.get(gene.number), codes = rows.map((row) => this.steps.charCodeAt(i * total + row));
    return [codes.map((code) => this.low[i] + this.step[i] * (code % GAP)), codes.map((code) => code >= GAP)];
  }

  // As netfdr.get.expression has them.
  values(gene, samples, isAdjusted) {
    const [logs, isMissing] = this.logs(gene, samples);
    const plain = ARE_COUNTS ? logs.map(Math.expm1).map((x) => 2 * Math.log2(Math.sqrt(x) + Math.sqrt(x + samples.knee)) - 2) : logs;
    const adjusted = (i) => plain.reduce((sum, x, j) => sum + x * samples.adjustment[i * plain.length + j], 0);
    return plain.map((x, i) => (isMissing[i] ? NaN : isAdjusted ? adjusted(i) : x));
  }

  draw(gene, samples) {
    if (!this.place.has(gene.number)) return [remark(`To keep this file small, it has the ${VALUES} of the ${whole(this.place.size)} strongest ${GENES} only.`)];
    const logs = ARE_COUNTS ? this.logs(gene, samples)[0].map((x) => Math.log1p(Math.expm1(x) * samples.depth)) : this.values(gene, samples);
    const svg = drawByGroup(samples, logs, `${gene.name.slice(0, 14)}, ${ARE_COUNTS ? "counts" : "log2"}`, ARE_COUNTS);
    svg.id = "counts";
    return withCaption(svg, [samples.contrast.name, gene.name, VALUES],
      ARE_COUNTS ? "Its counts in each sample, adjusted for depth, on a log scale." : `Its log2 ${VALUES} in each sample, as they were tested.`);
  }

  heatmap(results, samples, isAdjusted, choose) {
    const { along, arms, names } = samples, order = shownSamples(samples);
    const held = results.filter(({ gene }) => this.place.has(gene.number)).slice(0, Math.min(MOST_ROWS, Math.ceil(MOST_CELLS / order.length)));
    if (!held.length) return [remark(`The table lists no ${GENE} whose ${VALUES} are in this page.`)];
    const genes = held.sort((a, b) => b.sign - a.sign).map((result) => result.gene);
    const rows = genes.map((gene) => {
      const all = this.values(gene, samples, isAdjusted), own = order.map((i) => all[i]), mean = meanOf(own);
      return own.map((x) => x - mean);
    });
    const sizes = rows.flat().map((x) => Math.abs(x) || 0).sort((a, b) => a - b), limit = Number(sizes[Math.floor(0.97 * sizes.length)].toPrecision(2)) || 1;
    const cell = Math.min(36, 800 / order.length), right = 20 + cell * order.length, factors = [arms, along].filter(Boolean), top = 6 + 14 * factors.length;
    const bottom = top + 14 * genes.length, isNamed = cell >= 11, foot = bottom + 14 + (isNamed ? widthOf(order.map((i) => names[i])) : 0);
    const firstCode = (factor) => (factor === arms ? along.levels.length : 0);
    const parts = [
      ...factors.flatMap((factor, k) => order.map((i, place) =>
        mark(20 + cell * (place + 0.5), 9 + 14 * k, styleOf(firstCode(factor) + factor.codes[i]), hover(factor.levels[factor.codes[i]])))),
      ...genes.map((gene, row) => {
        const cells = rows[row].map((x, place) => shape("rect", { x: 20 + cell * place, y: top + 14 * row, width: cell + 0.3, height: 14.3, fill: Number.isNaN(x) ? MISSING : shade(x / limit) }));
        return Object.assign(shape("g", { class: "gene" }, ...cells, label(right + 6, top + 14 * row + 11, gene.name, { "text-anchor": "start" })), { onclick: () => choose(gene) });
      }),
      ...(isNamed ? order.map((i, place) => upright(24 + cell * (place + 0.5), bottom + 5, names[i], "end")) : []),
      ...colourBar(30, foot, [-1, 1], [String(-limit), String(limit)], `log2, against the ${GENE}'s mean`),
    ];
    const legend = factors.flatMap((factor) => factor.levels.map((level, code) => [level, styleOf(firstCode(factor) + code)]));
    const svg = picture(Math.max(380, right + 26 + widthOf(genes.map((gene) => gene.name))), foot + 30, parts, legend);
    return withCaption(svg, [samples.contrast.name, "heatmap"],
      `The ${genes.length > 1 ? `${genes.length} strongest ${GENES}` : GENE} that the table lists, as ${ARE_COUNTS ? "variance-stabilised counts" : `log2 ${VALUES}; grey is missing`}. Those that were chosen for differing will part the groups, so this is no proof.`);
  }
}

function shownSamples({ along, arms }) {
  const arm = (i) => arms?.codes[i] ?? 0;
  return [...along.codes.keys()].filter((i) => along.codes[i] >= 0 && arm(i) >= 0).sort((a, b) => arm(a) - arm(b) || along.codes[a] - along.codes[b]);
}

// Draw one value for each sample, with a bar at each group's mean or a line through each arm's.
function drawByGroup(samples, values, title, areLogCounts) {
  const { along, arms, names } = samples, [width, left, bottom] = [460, 72, 160];
  const all = shownSamples(samples), shown = all.filter((i) => Number.isFinite(values[i]));
  const gaps = along.levels.map((_, level) => all.filter((i) => along.codes[i] === level && Number.isNaN(values[i])).length);
  const levels = along.levels.map((name, level) => (gaps[level] ? `${name} (${gaps[level]} missing)` : name));
  const y = scaleOnto(shown.length ? shown.map((i) => values[i]) : [0], bottom, 6), span = (width - left) / along.levels.length;
  const rounded = (log) => Number(Math.expm1(log).toPrecision(2)), text = (x) => (areLogCounts ? `about ${whole(rounded(x))}` : short(x));
  if (areLogCounts) y.ticks = countTicks(y.low, y.high);
  const middle = (level) => left + span * (level + 0.5), mean = (some) => y(some.reduce((sum, i) => sum + values[i], 0) / some.length);
  const isWide = span >= 60 || widthOf(levels) < span, titles = levels.map((level) => wrapped(level, span));
  const groups = levels.map((name, level) => {
    const members = shown.filter((i) => along.codes[i] === level), spread = Math.min(0.6 * span, 12 * members.length);
    const marks = members.map((i, k) => mark(middle(level) + spread * ((k + 0.5) / members.length - 0.5), y(values[i]),
      { class: "sample", ...styleOf((arms ?? along).codes[i]) }, hover(`${names[i]}: ${text(values[i])}`)));
    const bar = arms || !members.length ? [] : [shape("path", { d: `M${middle(level) - spread / 2 - 4} ${mean(members)}h${spread + 8}`, stroke: "#777777" })];
    return shape("g", { class: "group" }, ...bar, ...marks, isWide ? lines(middle(level), bottom + 16, titles[level]) : upright(middle(level) + 4, bottom + 6, name, "end"));
  });
  const courses = (arms?.levels ?? []).map((_, arm) => {
    const cells = along.levels.map((_, level) => shown.filter((i) => along.codes[i] === level && arms.codes[i] === arm));
    const points = cells.flatMap((own, level) => (own.length ? [`${middle(level)},${mean(own)}`] : []));
    return shape("polyline", { class: "course", points: points.join(" "), fill: "none", stroke: styleOf(arm).fill });
  });
  const height = bottom + 10 + (isWide ? LINE * Math.max(...titles.map((own) => own.length)) : widthOf(levels));
  const floor = shape("path", { d: `M${left} ${bottom}H${width}`, stroke: DARK });
  return picture(width, height, [...leftAxis(y, left, title), floor, ...courses, ...groups], arms ? legendOf(arms, shown.map((i) => arms.codes[i])) : []);
}

// Take the roundest counts that give an axis of log(1 + count) at least three ticks.
function countTicks(low, high) {
  const within = (counts) => counts.filter((x) => Math.log1p(x) >= low && Math.log1p(x) <= high);
  const decades = (firsts) => within([0, ...Array.from({ length: 10 }, (_, power) => firsts.map((x) => x * 10 ** power)).flat()]);
  const even = within(scaleOnto([low, high].map(Math.expm1), 0, 1).ticks.map(([x]) => x));
  const counts = [decades([1]), decades([1, 3]), decades([1, 2, 5])].find((found) => found.length >= 3) ?? even;
  return counts.map((x) => [Math.log1p(x), whole(x)]);
}
