// Unpack the page's data, and small helpers. The scripts are joined into one module.

const [UNCALLED, SHARED, GAINED] = [0, 1, 2];
const KINDS = ["", "shared", "gained", "lost"];
const WAYS = { 1: "up", "-1": "down", 0: "" };
const NOT_FINITE = 999;

const $ = (selector) => document.querySelector(selector);
// What was measured: in the usual case, genes by their counts.
const { noun: GENE, values: VALUES } = $("body").dataset, GENES = `${GENE}s`, ARE_COUNTS = VALUES === "counts";
const whole = (count) => count.toLocaleString("en");
const clamp = (x, low, high) => Math.min(Math.max(x, low), high);
const isCalled = (result) => result?.kind === SHARED || result?.kind === GAINED;

function written(x, digits) {
  if (!Number.isFinite(x)) return x > 0 ? "Inf" : x < 0 ? "-Inf" : "";
  const rounded = Number(x.toPrecision(digits));
  return rounded && Math.abs(rounded) < 1e-3 ? rounded.toExponential() : String(rounded);
}
const short = (x) => written(x, 3);

// Children that are strings become text, so users' names are never read as HTML.
function element(tag, properties, ...children) {
  const made = Object.assign(document.createElement(tag), properties);
  made.append(...children);
  return made;
}
const paragraph = (...parts) => element("p", {}, ...parts);
const remark = (...parts) => element("p", { className: "quiet" }, ...parts);
const link = (text, onclick) => element("button", { className: "link", onclick }, text);
const headingRow = (labels) => element("tr", {}, ...labels.map((label) => element("th", {}, label)));

// Choosing a row draws its table anew, so the focus is handed to the row that takes its place.
function clickableRow(cells, selected, choose) {
  const row = element("tr", { tabIndex: 0 }, ...cells.map((x) => element("td", {}, x)));
  row.onclick = async () => {
    const id = row.closest("table").id;
    await choose();
    $(`#${id} tr[aria-selected=true]`)?.focus({ preventScroll: true });
  };
  row.onkeydown = (event) => event.key === "Enter" && row.onclick();
  row.setAttribute("aria-selected", selected);
  return row;
}

function download(parts, ending, type, content) {
  const stem = $("body").dataset.source.replace(/(\.[a-z0-9]{2,4})+$/i, "").slice(0, 40);
  const name = [stem, ...parts].filter(Boolean).join("_").replace(/[^\p{L}\p{M}\p{N}.+-]+/gu, "_");
  const href = URL.createObjectURL(new Blob([content], { type }));
  element("a", { href, download: `${name}.${ending}` }).click();
  setTimeout(() => URL.revokeObjectURL(href), 60_000);
}

// These three undo what packing.py does.
async function unpack(name) {
  const text = atob($(`#data-${name}`).textContent), bytes = new Uint8Array(text.length);
  for (let i = 0; i < text.length; i++) bytes[i] = text.charCodeAt(i);
  return new Response(new Blob([bytes]).stream().pipeThrough(new DecompressionStream("gzip"))).json();
}

function numbers({ m, e }) {
  return m.map((x, i) => (e[i] === NOT_FINITE ? x * Infinity : e[i] < -300 ? Number(`${x}e${e[i]}`) : x * 10 ** e[i]));
}

function summed(steps) {
  let total = 0;
  return steps.map((step) => (total += step));
}

// A contrast has a `result` for each gene that it holds, the strongest first.
class Contrast {
  constructor(facts, number) {
    Object.assign(this, facts, { number, results: [], byGene: new Map(), byNode: new Map() });
    this.name = $(`.contrast[data-contrast="${number}"]`).dataset.name;
  }

  add(part, genes, digits) {
    const columns = [...Object.entries(part.numbers).map(([name, x]) => [name, numbers(x)]), ...Object.entries(part.codes)];
    summed(part.gene).forEach((number, row) => {
      const result = { gene: genes.get(number), digits };
      for (const [name, values] of columns) result[name] = values[row];
      // Where DESeq2's fold change has the other sign, the effect that was tested is shown.
      result.disagrees = Number.isFinite(result.tested);
      result.change = result.disagrees ? result.tested : (result.effect ?? NaN);
      this.results.push(result);
    });
  }

  finish() {
    const size = (result) => Math.abs(result.change) || 0, p = (result) => (Number.isNaN(result.pvalue) ? 2 : result.pvalue);
    this.results.sort((a, b) => isCalled(b) - isCalled(a) || p(a) - p(b) || size(b) - size(a));
    for (const result of this.results) {
      this.byGene.set(result.gene, result);
      // Of several probes on a node, the strongest stands for it.
      if (result.gene.node >= 0 && !this.byNode.has(result.gene.node)) this.byNode.set(result.gene.node, result);
    }
    this.nCalls = this.results.filter(isCalled).length;
    this.hasAllCalls = this.results.filter((result) => result.kind).length === this.nCalledOrLost;
    this.isWhole = this.results.length === this.nCalledOrLost + this.nOthers;
    this.isSigned = this.results.some((result) => result.sign);
    this.hasEffects = this.axis.kind === "effect";
  }

  // Say no more than the page knows of a gene that it has no result for.
  get absence() {
    return this.isWhole ? "not tested" : this.hasAllCalls ? "not called" : "not among the strongest";
  }
}

async function loadResults() {
  const [facts, ...parts] = await Promise.all(["contrasts", "calls", "others"].map(unpack));
  const genes = new Map(), contrasts = facts.map((one, number) => new Contrast(one, number));
  for (const { genes: columns, results, digits } of parts) {
    summed(columns.number).forEach((number, i) => {
      const [id, symbol, alias, description, node] = ["id", "symbol", "alias", "description", "node"].map((name) => columns[name][i]);
      genes.set(number, { number, id, name: symbol || id, alias, description, node });
    });
    for (const part of results) contrasts[part.contrast].add(part, genes, digits);
  }
  for (const contrast of contrasts) contrast.finish();
  return { genes, contrasts };
}
