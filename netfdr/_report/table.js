// The table of genes: sorting, pages and the download.

const PAGE = 100;

// Each column has its heading in the page, that in results.tsv, and its value. A heading may be null.
function columnsOf(contrast) {
  const { axis, baseline, results } = contrast, has = (value) => results.some(value);
  const hasIds = has(({ gene }) => gene.id !== gene.name), hasShrunk = has(({ shrunk }) => Number.isFinite(shrunk));
  const number = (name) => (result) => result[name] ?? NaN;
  return [
    [null, "gene", ({ gene }) => gene.id],
    [GENE, hasIds ? "symbol" : null, ({ gene }) => gene.name],
    contrast.name && [null, "contrast", () => contrast.name],
    ["q-value", "qvalue", number("qvalue")],
    [null, "significant", (result) => (isCalled(result) ? "True" : "False")],
    contrast.isSigned && ["direction", "direction", ({ sign }) => WAYS[sign]],
    has(({ effect }) => effect !== undefined) && [null, contrast.effectColumn, number("effect")],
    contrast.hasEffects && [axis.label, null, number("change")],
    hasShrunk && ["shrunken", "log2FoldChange_shrunk", number("shrunk")],
    hasShrunk && [null, "lfc_low", number("low")],
    hasShrunk && [null, "lfc_high", number("high")],
    hasShrunk && [null, "lfc_disagrees", ({ disagrees }) => (disagrees ? "True" : "False")],
    has((result) => result.disagrees && isCalled(result)) && ["DESeq2's sign", null, ({ disagrees }) => (disagrees ? "disagrees" : "")],
    has(({ mean }) => mean !== undefined) && [...(contrast.meanIsCounts ? [ARE_COUNTS ? "mean count" : "mean", "baseMean"] : ["mean", "mean_expression"]), number("mean")],
    ["p-value", "pvalue", number("pvalue")],
    ["local FDR", "lfdr", number("lfdr")],
    [null, "weight", number("weight")],
    [baseline, contrast.baselineColumn, number("before")],
    [`against ${baseline}`, "versus_baseline", ({ kind }) => KINDS[kind]],
    has(({ gene }) => gene.description) && ["description", "description", ({ gene }) => gene.description],
  ].filter(Boolean);
}

class GeneTable {
  constructor(contrast, choose) {
    const all = columnsOf(contrast);
    Object.assign(this, { choose, rows: [], start: 0, order: null, shown: all.filter(([heading]) => heading), saved: all.filter(([, heading]) => heading) });
    $("#genes thead tr").replaceChildren(...this.shown.map(([text, , value]) => {
      const heading = element("th", { onclick: () => this.sort(heading, value) }, element("button", {}, text));
      return heading;
    }));
    $("#previous").onclick = () => this.turnTo(this.start - PAGE);
    $("#next").onclick = () => this.turnTo(this.start + PAGE);
  }

  sort(heading, value) {
    const sign = heading.getAttribute("aria-sort") === "ascending" ? -1 : 1;
    for (const other of heading.parentNode.children) other.removeAttribute("aria-sort");
    heading.setAttribute("aria-sort", sign > 0 ? "ascending" : "descending");
    this.order = (one, other) => {
      const [a, b] = [value(one), value(other)];
      return Number.isNaN(a) - Number.isNaN(b) || sign * ((a > b) - (a < b));
    };
    this.filter(this.rows);
  }

  filter(rows) {
    this.rows = this.order ? [...rows].sort(this.order) : rows;
    this.turnTo(0);
  }

  select(gene) {
    this.selected = gene;
    const place = Math.max(0, this.rows.findIndex((result) => result.gene === gene)), box = $("#genes").parentNode, before = [this.start, box.scrollTop];
    this.turnTo(place - (place % PAGE));
    const top = $("#genes tr[aria-selected=true]")?.offsetTop ?? 0;
    const stays = before[0] === this.start && top > before[1] + 20 && top < before[1] + box.clientHeight - 20;
    box.scrollTop = stays ? before[1] : top - box.clientHeight / 2;
  }

  static cells(columns, result, digits) {
    return columns.map(([, , value]) => value(result)).map((x) => (typeof x === "number" ? written(x, digits) : x));
  }

  turnTo(start) {
    const page = this.rows.slice((this.start = start), start + PAGE), total = this.rows.length;
    $("#genes tbody").replaceChildren(...page.map((result) =>
      clickableRow(GeneTable.cells(this.shown, result, 3), result.gene === this.selected, () => this.choose(result.gene))));
    $("#genes").parentNode.scrollTop = 0;
    const range = total > PAGE ? `; showing ${whole(start + 1)} to ${whole(start + page.length)}` : "";
    $("#count").textContent = total ? `${whole(total)} ${total > 1 ? GENES : GENE}${range}` : `No ${GENE} is listed here.`;
    $("#previous").hidden = $("#next").hidden = total <= PAGE;
    $("#previous").disabled = !start;
    $("#next").disabled = start + PAGE >= total;
  }

  download(name) {
    // An apostrophe keeps a spreadsheet from running a name as a formula.
    const safe = (cell) => cell.replace(/[\t\r\n]/g, " ").replace(/^(?=\s*["=@+-])(?!-([\d.]+(e[-+]\d+)?|Inf)$)/, "'");
    const rows = [this.saved.map(([, heading]) => heading), ...this.rows.map((result) => GeneTable.cells(this.saved, result, result.digits))];
    download(name, "tsv", "text/tab-separated-values", rows.map((cells) => cells.map(safe).join("\t") + "\n").join(""));
  }
}
