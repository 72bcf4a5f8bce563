// The themes among the called gene sets: from a theme to its sets, its genes and its samples.

class Pathways {
  // `choose` selects a gene, and `list` puts genes into the table.
  constructor(contrast, samples, graph, genes, { choose, list }) {
    const { themes, total } = contrast.pathways;
    Object.assign(this, { themes, contrast, samples, graph, genes, choose, list });
    for (const set of themes.flatMap((theme) => theme.sets)) [set.effect, set.q] = numbers(set.numbers);
    $("#theme-count").textContent = total > themes.length ? `These are the ${themes.length} strongest of ${whole(total)} themes.` : "";
  }

  static cells(set, q = set.q) {
    return [set.name.replaceAll("_", "_\u200b"), set.direction || "changed", short(q)];
  }

  showTheme(number) {
    const theme = this.themes[number], [first] = theme.sets, { graph, contrast } = this;
    $("#themes tbody").replaceChildren(...this.themes.map((one, i) =>
      clickableRow([...Pathways.cells(one.sets[0], numbers(one.q)[0]), whole(one.count)], i === number, () => this.showTheme(i))));
    $("#set-count").textContent = theme.count > theme.sets.length ? `: the first ${theme.sets.length} of ${whole(theme.count)}` : "";
    const svg = theme.picture && graph?.draw(theme.picture, contrast, this.choose);
    $("#theme-picture").replaceChildren(...(svg ? withCaption(svg, [contrast.name, first.name.slice(0, 60), "network"],
      `The theme on the network: ${svg.querySelectorAll(".gene").length} of its ${whole(first.size)} ${GENES}. A set can be called though few of its ${GENES} are.`) : []));
    this.showSet(theme, 0);
    $("#theme-sets").parentNode.scrollTop = 0;
  }

  showSet(theme, number) {
    const set = theme.sets[number];
    $("#theme-sets tbody").replaceChildren(...theme.sets.map((one, i) =>
      clickableRow([...Pathways.cells(one), whole(one.size), one.collection], i === number, () => this.showSet(theme, i))));
    const effect = Number.isNaN(set.effect) ? "" : ` Its ${GENES} typically change by ${short(set.effect)} on the log2 scale.`;
    const list = () => this.list(set.name, summed(set.genes).map((gene) => this.genes.get(gene)));
    const scores = this.samples && set.scores && Object.assign(drawByGroup(this.samples, numbers(set.scores), "score"), { id: "scores" });
    $("#set").replaceChildren(
      element("h3", {}, set.name),
      paragraph(`It is carried above all by ${set.carriers.join(", ")}.${effect} `, link(`List its ${GENES} in the table and the heatmap`, list)),
      ...(scores ? withCaption(scores, [this.contrast.name, set.name.slice(0, 60), "scores"],
        `Its score in each sample: the mean of its ${GENES}' ${ARE_COUNTS ? "variance-stabilised " : ""}log2 ${VALUES}, less the mean over the samples.`) : []),
    );
  }
}
