// Link the parts: one open contrast, one filter and one selected gene. The address keeps them.

Bokeh.set_log_level("error");
const [{ genes, contrasts }, ...blocks] = await Promise.all([loadResults(), ...["graph", "samples", "counts", "pathways", "modules"].map(unpack)]);
const [edges, allSamples, allCounts, pathways, modules] = blocks;
const graph = edges && new Graph(edges), counts = allSamples && new Counts(allCounts), search = new Search(genes);
contrasts.forEach((one, i) => Object.assign(one, { pathways: pathways?.[i], modules: modules?.[i] }));

const FIELDS = ["search", "kind", "direction"];
let contrast, selected, chosenSet, shown, samples, table, volcano, plots = [], queue = Promise.resolve();
const inTurn = (work) => (queue = queue.then(work, work));
const usualKind = () => (contrast.nCalls ? "called" : "all");

function setFilter(text, kind, direction = "0", set = null) {
  [$("#search").value, $("#kind").value, $("#direction").value, chosenSet] = [text, kind, direction, set];
}

// The table always lists just what the search and the filters beside it say.
function applyFilter() {
  const text = $("#search").value.trim(), kind = $("#kind").value, sign = Number($("#direction").value);
  const found = text && search.find(text), wanted = found && new Set([...found.exact, ...found.similar]);
  shown = contrast.results.filter((result) =>
    (kind === "all" || (kind === "called" ? isCalled(result) : KINDS[result.kind] === kind)) && (!sign || result.sign === sign) &&
    (!wanted || wanted.has(result.gene)) && (!chosenSet || chosenSet.genes.has(result.gene)));
  $("#found").replaceChildren(...(found ? tellFound(found, contrast, contrasts, go) : []));
  Object.assign($("#leave-set"), { hidden: !chosenSet, textContent: chosenSet ? `in ${chosenSet.name} ✕` : "" });
  table.filter(shown);
  volcano.filter(text || chosenSet || sign || !["called", "all"].includes(kind) ? shown : null);
  drawHeatmap();
  return found;
}

function drawHeatmap() {
  $("#heat").hidden = !samples;
  $("#adjusting").hidden = !samples?.adjustment;
  if (samples) $("#heatmap").replaceChildren(...counts.heatmap(shown, samples, samples.adjustment && $("#adjusted").checked, jumpTo));
}

function select(gene) {
  selected = gene;
  table.select(gene);
  for (const plot of [volcano, ...plots]) plot?.select(gene);
  const figures = gene && [...(samples ? counts.draw(gene, samples) : []), ...(contrasts.length > 1 ? inEveryContrast(gene, contrasts, contrast, go) : [])];
  $("#gene").replaceChildren(...(gene ? explainGene(gene, contrast, graph, figures, choose) : [paragraph(`Select a ${GENE} in the plot or the table.`)]));
}

// Select a gene for the reader, and widen the filter if that hides it.
function choose(gene) {
  const result = contrast.byGene.get(gene);
  if (result && !shown.includes(result)) {
    setFilter("", isCalled(result) ? "called" : "all");
    applyFilter();
  }
  select(gene);
  remember("pushState");
}

function jumpTo(gene) {
  choose(gene);
  $("#all-genes").scrollIntoView();
}

function list(name, members) {
  setFilter("", "all", "0", { name, genes: new Set(members) });
  applyFilter();
  jumpTo(shown[0]?.gene);
}

function go(other, gene) {
  return inTurn(async () => {
    await open(other, { search: $("#search").value }, gene);
    remember("pushState");
  });
}

function remember(how) {
  const place = { contrast: contrast.name, gene: selected?.id, ...Object.fromEntries(FIELDS.map((name) => [name, $(`#${name}`).value])) };
  const usual = { kind: place.search ? "all" : usualKind(), direction: "0" };
  const hash = `#${new URLSearchParams(Object.entries(place).filter(([name, value]) => value && value !== usual[name]))}`;
  if (hash !== location.hash) history[how](null, "", hash);
}

// A link may name a gene by its id or its symbol.
async function restore() {
  const place = Object.fromEntries(new URLSearchParams(location.hash.slice(1))), named = place.gene ? search.named(place.gene) : [];
  const calling = named.length && contrasts.find((one) => named.some((gene) => isCalled(one.byGene.get(gene))));
  const wanted = contrasts.find((one) => one.name === place.contrast) ?? (calling || contrasts[$("#explorer").dataset.first]);
  if (place.gene && !named.length) place.search = place.gene;
  await open(wanted, place, named.find(({ id }) => id === place.gene) ?? wanted.results.find(({ gene }) => named.includes(gene))?.gene ?? named[0]);
}

async function open(wanted, place, gene) {
  delete $("#explorer").dataset.drawn;
  if (wanted !== contrast) await drawContrast((contrast = wanted));
  const text = place.search ?? "", result = contrast.byGene.get(gene), isKnown = (name) => [...$(`#${name}`).options].some(({ value }) => value === place[name]);
  const kind = isKnown("kind") ? place.kind : text || (result && !isCalled(result)) ? "all" : usualKind();
  setFilter(text, kind, isKnown("direction") ? place.direction : "0");
  const found = applyFilter();
  select(gene ?? (found ? found.exact[0] : shown.find(isCalled)?.gene));
  $("#explorer").dataset.drawn = contrast.number;
}

async function drawContrast({ number, name }) {
  for (const part of document.querySelectorAll("[data-contrast]")) part.hidden = Number(part.dataset.contrast) !== number;
  for (const part of document.querySelectorAll(".in-contrast")) part.textContent = name && `: ${name}`;
  for (const part of document.querySelectorAll(".signed")) part.hidden = !contrast.isSigned;
  document.querySelectorAll("[data-open]").forEach((button, i) => button.closest("tr").setAttribute("aria-selected", i === number));
  $("#explorer").hidden = $("#diagnostics").hidden = false;
  Object.assign($("#left-out"), { textContent: whatIsLeftOut(), hidden: !whatIsLeftOut() });
  $("#colouring [value=baseline]").textContent = `gained and lost against ${contrast.baseline}`;
  table = new GeneTable(contrast, choose);
  samples = allSamples && new Samples(allSamples, contrast);
  $("#samples").hidden = !samples;
  samples?.show();
  $("#pathways").hidden = !contrast.pathways;
  if (contrast.pathways) new Pathways(contrast, samples, graph, genes, { choose: jumpTo, list }).showTheme(0);
  $("#modules").hidden = !contrast.modules?.listed.length;
  if (!$("#modules").hidden) showModule(0, contrast, graph, { choose: jumpTo, list });
  const others = contrasts.filter((one) => one !== contrast && one.hasEffects && contrast.hasEffects).sort((a, b) => b.nCalls - a.nCalls);
  $("#other")?.replaceChildren(...others.map((one) => element("option", { value: one.number }, one.name)));
  await drawVolcano();
  await drawOtherPlots();
  if ($("#diagnostics").open) await drawDiagnostics(contrast);
}

async function drawVolcano() {
  const layers = $("#colouring").value === "baseline" ? byBaseline(contrast) : byDirection();
  const { results, isWhole, name } = contrast, axes = { x: horizontalAxis(contrast), y: heightAxis(contrast) };
  volcano = await GeneScatter.draw($("#volcano"), { results, isWhole, ...axes, layers, name: [name, "volcano"], choose, labelled: true });
}

async function drawOtherPlots() {
  const other = contrasts[$("#other")?.value], hasMa = Boolean(samples) && contrast.hasEffects;
  $("#ma").hidden = !hasMa;
  if ($("#two")) $("#two").hidden = !other;
  const ma = { results: contrast.results, isWhole: contrast.isWhole, x: meanAxis, y: hasMa && effectAxis(contrast), layers: byDirection(), name: [contrast.name, "MA plot"], choose: jumpTo };
  plots = [
    hasMa ? await GeneScatter.draw($("#ma"), ma, `An MA plot: each ${GENE}'s change against the mean of its ${VALUES}. If the samples are normalised well, the grey ones lie around 0.`) : null,
    other ? await drawTwo(contrast, other, jumpTo) : null,
  ];
}

function whatIsLeftOut() {
  const { isWhole, hasAllCalls, results, nCalledOrLost, nOthers } = contrast, others = results.filter((result) => !result.kind).length;
  const held = hasAllCalls ? `every call, but only the ${whole(others)} strongest of the ${whole(nOthers)} other tested ${GENES}`
    : `only the ${whole(results.length - others)} strongest of the ${whole(nCalledOrLost)} called or lost ${GENES}`;
  return [
    !isWhole && `To keep this file small, it holds ${held}. The table of results has all.`,
    contrast.hasNetwork && !graph && "There is no room for the network, so neighbours and modules are left out.",
    $("#data-counts").textContent.length > 100 && !allSamples && "There is no room for the samples.",
  ].filter(Boolean).join(" ");
}

function fileName() {
  const kind = $("#kind").value, level = kind === "all" ? "" : `FDR${contrast.fdr}`;
  const parts = [chosenSet?.name.slice(0, 60), $("#search").value.trim() && "searched", kind === "all" ? "tested" : kind, WAYS[$("#direction").value], "genes", level];
  return [contrast.name, ...parts, !(kind === "all" ? contrast.isWhole : contrast.hasAllCalls) && "strongest only"];
}

function refilter() {
  applyFilter();
  table.select(selected);
  remember("replaceState");
}

// A search starts from all tested genes, and opens only a gene of that very name.
$("#search").oninput = () => inTurn(() => {
  const text = $("#search").value;
  setFilter(text, text.trim() ? "all" : usualKind());
  const found = applyFilter();
  select(found ? (shown.find(({ gene }) => found.exact.includes(gene) && gene.name === found.exact[0].name)?.gene ?? found.exact[0]) : selected);
  remember("replaceState");
});
$("#kind").onchange = $("#direction").onchange = $("#adjusted").onchange = refilter;
$("#leave-set").onclick = () => {
  chosenSet = null;
  refilter();
  $("#kind").focus();
};
$("#colouring").onchange = () => inTurn(() => drawVolcano().then(applyFilter).then(() => select(selected)));
$("#other")?.addEventListener("change", () => inTurn(() => drawOtherPlots().then(() => select(selected))));
$("#download").onclick = () => table.download(fileName());
$("#diagnostics").ontoggle = () => $("#diagnostics").open && drawDiagnostics(contrast);
for (const button of document.querySelectorAll("[data-open]")) button.onclick = () => go(contrasts[button.dataset.open]);
for (const button of document.querySelectorAll("[data-gene]")) button.onclick = () => jumpTo(genes.get(Number(button.dataset.gene)));
addEventListener("popstate", () => inTurn(restore));
await inTurn(restore);
if (location.hash.includes("gene=")) $("#all-genes").scrollIntoView();
