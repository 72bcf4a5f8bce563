// Across the contrasts: one gene in all of them, and all genes in two.

function inEveryContrast(gene, contrasts, current, go) {
  const hasEffects = contrasts.some((contrast) => contrast.hasEffects);
  const rows = contrasts.map((contrast) => {
    const result = contrast.byGene.get(gene), isTested = result && !Number.isNaN(result.qvalue);
    const verdict = isTested ? element("span", {}, dotOf(result), isCalled(result) ? " called" : "") : result ? "not tested" : contrast.absence;
    const cells = [contrast.name, ...(hasEffects ? [short(result?.change)] : []), short(result?.qvalue), verdict];
    return clickableRow(cells, contrast === current, () => go(contrast, gene));
  });
  const head = element("thead", {}, headingRow(["contrast", ...(hasEffects ? ["effect"] : []), "q-value", ""]));
  const table = element("table", { id: "across" }, head, element("tbody", {}, ...rows));
  return [element("h4", {}, "In every contrast"), element("div", { className: "scroll" }, table)];
}

// The smaller the q-value, the larger the dot. It is filled for a call.
function dotOf(result) {
  const size = 5 + 2 * Math.min(5, -Math.log10(result.qvalue)), colour = [DOWN, "#666666", UP][result.sign + 1];
  return element("span", { className: "dot", style: `width: ${size}px; height: ${size}px; border-color: ${colour}; background: ${isCalled(result) ? colour : "none"}` });
}

function drawTwo(first, second, choose) {
  const there = (result) => second.byGene.get(result.gene), calls = (result) => isCalled(result) + 2 * isCalled(there(result));
  const styles = [["called in neither", GREY, "circle"], ["on the x axis only", UP, "triangle"], ["on the y axis only", DOWN, "square"], ["in both", CALLED, "diamond"]];
  const named = (axis, { name }) => ({ ...axis, label: [...wrapped(name, 400), axis.label].join("\n") });
  return GeneScatter.draw($("#compare"), {
    results: first.results.filter(there),
    x: named(effectAxis(first), first),
    y: named(effectAxis(second, (result) => there(result).change), second),
    layers: styles.map((style, code) => [...style, (result) => calls(result) === code]),
    name: [first.name, "and", second.name], choose, isWhole: first.isWhole && second.isWhole,
  }, first.isWhole && second.isWhole ? `Each ${GENE} that both tested.` : `The ${GENES} that this page holds for both.`);
}
