// Link the parts: one filter and one selected gene, for the contrast that is open.

Bokeh.set_log_level("error");
const [nodeNames, packedGraph, packedAcross] = await Promise.all(["#nodes", "#graph", "#all-contrasts"].map((id) => unpack($(id))));
const graph = packedGraph && new Graph(packedGraph);
const sections = [...document.querySelectorAll(".contrast")];
const across = packedAcross && new Across(packedAcross, sections.map((section) => section.dataset.name), turnTo);
let contrast, current, volcano, table, chosenSet, shown, opening = open(Number($("#explorer").dataset.first));

function turnTo(number, id) {
  opening = opening.then(() => open(number)).then(() => {
    const gene = contrast.genes.find((one) => one.id === id);
    if (gene) select(gene);
    else sections[number].scrollIntoView();
  });
}

function explain(gene) {
  return explainGene(gene, contrast, graph, across?.draw(gene, current) ?? [], select);
}

function applyFilter() {
  const words = $("#search").value.toLowerCase().split(/[\s,;]+/).filter(Boolean);
  const kind = $("#kind").value, sign = Number($("#direction").value);
  const exact = (gene) => gene.keys.some((key) => words.includes(key));
  const passes = (gene) =>
    (kind === "all" || (kind === "called" ? isCalled(gene) : KINDS[gene.kind].name === kind)) &&
    (!sign || gene.sign === sign) && (!chosenSet || chosenSet.has(gene));
  // A search looks through all tested genes, and a pasted list of names matches them whole.
  const text = $("#search").value.trim().toLowerCase(), found = words.length ? contrast.genes.filter(exact) : [];
  const like = (gene) => !exact(gene) && gene.keys.some((key) => key.includes(text));
  shown = words.length ? [...found, ...contrast.genes.filter(like)] : contrast.genes.filter(passes);
  const absent = words.length > 1 && found.length ? words.filter((word) => !found.some((gene) => gene.keys.includes(word))) : [];
  $("#absent").textContent = absent.length ? `Not among the tested genes: ${absent.join(", ")}` : "";
  $("#leave-module").hidden = !chosenSet;
  table.filter(shown);
  // The opening view also shows the genes that were lost.
  volcano.filter(words.length || chosenSet || kind !== "called" || sign ? shown : contrast.genes.filter((gene) => gene.kind));
}

function select(gene) {
  if (gene && !shown.includes(gene)) {
    resetFilter(isCalled(gene) ? "called" : "all");
    applyFilter();
  }
  table.select(gene);
  volcano.select(gene);
  $("#gene").replaceChildren(...(gene
    ? explain(gene)
    : [element("p", {}, "Select a gene in the plot or the table to see why it was called, or was not.")]));
}

function resetFilter(kind) {
  [$("#search").value, $("#kind").value, $("#direction").value, chosenSet] = ["", kind, "0", null];
}

function jumpTo(gene) {
  select(gene);
  $("#explorer").scrollIntoView();
}

function listGenes(name, genes, kind = "all") {
  resetFilter(kind);
  chosenSet = new Set(genes);
  $("#leave-module").textContent = `in ${name.slice(0, 40)} ✕`;
  applyFilter();
  jumpTo(shown[0]);
}

function showModule(number) {
  const { listed, total } = contrast.modules, chosen = listed[number];
  $("#module-count").textContent = total > listed.length ? `These are the ${listed.length} largest of ${whole(total)}.` : "";
  $("#modules tbody").replaceChildren(...listed.map((one, i) => {
    const genes = one.nodes.map((node) => contrast.byNode.get(node));
    const tests = [() => true, (gene) => gene.kind === 2, (gene) => gene.sign > 0, (gene) => gene.sign < 0];
    const counts = tests.slice(0, contrast.signed ? 4 : 2).map((test) => whole(genes.filter(test).length));
    const note = one.overlap ? ` (${one.overlap} of its genes; around ${one.leading})` : "";
    return clickableRow([`${i + 1}. ${one.name.replaceAll("_", "_\u200b")}${note}`, ...counts], i === number, () => showModule(i));
  }));
  const list = () => listGenes(`module ${number + 1}`, contrast.genes.filter((gene) => chosen.nodes.includes(gene.node)), "called");
  const [size, drawn] = [chosen.nodes.length, chosen.drawn.length];
  $("#module").replaceChildren(
    ...drawGenes(chosen.drawn.map((node) => contrast.byNode.get(node)), chosen.points, graph.among(chosen.drawn), Math.min(420, 120 + 14 * drawn), jumpTo),
    element("figcaption", {},
      `Module ${number + 1}: ${drawn < size ? `the best connected ${drawn} of its ` : ""}${size} genes. `,
      element("button", { className: "link", onclick: list }, "List them in the table")),
  );
}

async function open(number) {
  sections.forEach((section, i) => (section.hidden = i !== number));
  document.querySelectorAll("[data-open]").forEach((button, i) => button.closest("tr").setAttribute("aria-selected", i === number));
  contrast = await loadContrast(sections[number], nodeNames);
  current = number;
  $("#explorer").hidden = false;
  document.querySelectorAll(".signed").forEach((part) => (part.hidden = !contrast.signed));
  resetFilter(contrast.genes.some(isCalled) ? "called" : "all");
  table = new GeneTable(contrast, select);
  volcano = await Volcano.draw(contrast, select);
  applyFilter();
  select(null);
  const best = contrast.genes.filter((gene) => gene.kind === 2).sort((a, b) => a.lfdr - b.lfdr)[0];
  if (best) {
    volcano.select(best);
    $("#gene").replaceChildren(...explain(best));
  }
  $("#samples").hidden = !contrast.samples;
  contrast.samples?.show();
  $("#pathways").hidden = !contrast.pathways;
  contrast.pathways?.show(contrast, graph, jumpTo, listGenes);
  $("#modules").hidden = !contrast.modules?.listed.length;
  if (!$("#modules").hidden) showModule(0);
  if ($("#diagnostics").open) await drawDiagnostics(contrast);
  $("#download").onclick = () => table.download(sections[number].dataset.name || "genes");
  $("#explorer").dataset.drawn = number;
  // For scripts that drive the page: where a gene lies in the plot.
  $("#volcano").pixelOf = (id) => volcano.pixel(contrast.genes.find((gene) => gene.id === id));
}

$("#search").oninput = () => {
  applyFilter();
  if ($("#search").value.trim()) select(shown[0]);
};
$("#kind").onchange = $("#direction").onchange = () => {
  $("#search").value = "";
  applyFilter();
};
$("#leave-module").onclick = () => {
  chosenSet = null;
  applyFilter();
};
$("#diagnostics").ontoggle = () => $("#diagnostics").open && drawDiagnostics(contrast);
for (const button of document.querySelectorAll("[data-open]")) button.onclick = () => turnTo(Number(button.dataset.open));
