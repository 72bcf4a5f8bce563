// The themes among the called gene sets: from a theme to its sets, its genes and its samples.

class Pathways {
  static async load(section) {
    const script = section.querySelector("script.pathways");
    return script && new Pathways(await unpack(script));
  }

  constructor({ themes, total }) {
    Object.assign(this, { themes, total });
    for (const set of themes.flatMap((theme) => theme.sets)) [set.effect, set.q] = numbers(set.numbers);
  }

  // `choose` selects a gene, and `list` puts a set's genes into the table.
  show(contrast, graph, choose, list) {
    Object.assign(this, { contrast, graph, choose, list });
    $("#theme-count").textContent = this.total > this.themes.length ? `These are the ${this.themes.length} strongest of ${whole(this.total)} themes.` : "";
    this.showTheme(0);
  }

  static cells(set, q = set.q) {
    return [set.name.replaceAll("_", "_\u200b"), set.direction || "changed", short(Number(q))];
  }

  showTheme(number) {
    const theme = this.themes[number];
    $("#themes tbody").replaceChildren(...this.themes.map((one, i) =>
      clickableRow([...Pathways.cells(one.sets[0], one.q), whole(one.count)], i === number, () => this.showTheme(i))));
    $("#set-count").textContent = theme.count > theme.sets.length ? `: the first ${theme.sets.length} of ${whole(theme.count)}` : "";
    $("#theme-picture").replaceChildren(...this.drawTheme(theme));
    this.showSet(theme, 0);
    $("#theme-sets").parentNode.scrollTop = 0;
  }

  drawTheme({ picture, sets: [set] }) {
    if (!picture || !this.graph) return [];
    const kept = [...picture.drawn.keys()].filter((i) => this.contrast.byNode.has(picture.drawn[i]));
    const nodes = kept.map((i) => picture.drawn[i]), genes = nodes.map((node) => this.contrast.byNode.get(node));
    return [
      ...drawGenes(genes, kept.map((i) => picture.points[i]), this.graph.among(nodes), Math.min(420, 120 + 14 * nodes.length), this.choose),
      element("figcaption", {}, `The theme on the network: ${nodes.length} of its ${whole(set.size)} genes. A set can be called though few of its genes are.`),
    ];
  }

  showSet(theme, number) {
    const set = theme.sets[number], ranks = new Set(set.ranks), { samples, genes } = this.contrast;
    $("#theme-sets tbody").replaceChildren(...theme.sets.map((one, i) =>
      clickableRow([...Pathways.cells(one), whole(one.size), one.collection], i === number, () => this.showSet(theme, i))));
    const effect = Number.isNaN(set.effect) ? "" : ` Its genes typically change by ${set.effect} on the log2 scale.`;
    const list = () => this.list(set.name, genes.filter((gene) => ranks.has(gene.rank)));
    const scores = samples && set.scores ? [
      ...samples.drawByGroup("scores", [...numbers(set.scores)], (score) => score.toFixed(2)),
      element("figcaption", {}, "Its score in each sample: the mean log2 count of its genes, adjusted for depth, less the mean over the samples."),
    ] : [];
    $("#set").replaceChildren(
      element("h3", {}, set.name),
      element("p", {}, `It is carried above all by ${set.carriers.join(", ")}.${effect} `,
        element("button", { className: "link", onclick: list }, "List its genes in the table")),
      ...scores,
    );
  }
}
