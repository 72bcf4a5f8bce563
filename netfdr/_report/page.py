"""The HTML page: its text, and then as much data as there is room for."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from jinja2 import Environment, PackageLoader, StrictUndefined

from netfdr._adjust.outcome import chance, summary, together
from netfdr._adjust.outcome.controls import describe_controls
from netfdr._records.tested import LONE, Name
from netfdr._report.genes import Genes, describe_contrast
from netfdr._report.methods import describe_methods
from netfdr._report.network import describe_graph, describe_modules
from netfdr._report.packing import LONGEST_NAME, pack
from netfdr._report.pathways import describe_pathways
from netfdr._report.samples import pack_counts, pack_samples
from netfdr._stored.contrast import Stored
from netfdr._stored.run import Run
from netfdr._utils.formats import RESULT_FORMAT
from netfdr._utils.names import shortened
from netfdr.get import _set_summary as set_summary
from netfdr.get._drawing import effect_label
from netfdr.get._summary import as_text, lacking, overview, reading

HERE = Path(__file__).parent
SCRIPTS = (
    *("data", "figures", "scatter", "graph", "samples", "counts", "pathways", "across", "gene"),
    *("search", "table", "page"),
)
JINJA: dict[str, Any] = {"undefined": StrictUndefined, "trim_blocks": True, "lstrip_blocks": True}
MOST_BYTES = 9_900_000
MOST_LISTED, MOST_OVERLAPS, MOST_WITH_MODULES = 300, 12, 12
MOST_GENES = 10  # at the top, in each direction


def render_report(run: Run) -> str:
    """Make the page. Of very many contrasts, it lists those with most calls."""
    ranked = sorted(run.contrasts, key=lambda name: -run.infos[name]["discoveries"]["netfdr"])
    listed = run
    if len(ranked) > MOST_LISTED:
        kept = set(ranked[:MOST_LISTED])
        listed = replace(run, contrasts={x: y for x, y in run.contrasts.items() if x in kept})
    genes = Genes(listed.contrasts)
    text, scripts = _text(run, listed, ranked, genes), _scripts()
    blocks = _blocks(listed, ranked, genes, MOST_BYTES - len(text.encode()) - len(scripts.encode()))
    data = (f'<script type="text/plain" id="data-{x}">{y}</script>\n' for x, y in blocks.items())
    return "".join([text, "\n", *data, scripts, "</body>\n</html>\n"])


def _text(run: Run, listed: Run, ranked: list[Name], genes: Genes) -> str:
    environment = Environment(loader=PackageLoader(__package__, "."), autoescape=True, **JINJA)
    environment.filters |= {"number": as_text, "say": run.say}
    methods, references = describe_methods(run)
    names = ["" if name is LONE else name for name in listed.contrasts]
    shared = [x for x in run.first.info["warnings"] if _is_common(x, run)]
    return environment.get_template("report.html").render(
        format_version=RESULT_FORMAT,
        run=run,
        infos=run.infos,
        contrasts=listed.contrasts,
        labels=dict(zip(listed.contrasts, shortened(names, LONGEST_NAME), strict=True)),
        first=ranked[0],
        many=LONE not in run.contrasts,
        overview=overview(listed),
        overlap=_overlap(
            {x: y for x, y in listed.contrasts.items() if x in ranked[:MOST_OVERLAPS]}
        ),
        warnings=[*run.general_warnings(), *together.outliers(run.infos), *shared],
        top_genes={x: dict(_top_genes(y, genes.number[x])) for x, y in listed.contrasts.items()},
        outliers={name: _compared_outliers(run, name) for name in listed.contrasts},
        reading=reading(run),
        lacking=lacking(run),
        methods=methods,
        references=references,
        summary=summary,
        together=together,
        chance=chance,
        set_summary=set_summary,
        controls=describe_controls,
        effect_label=effect_label,
        shortened=shortened,
        style=(HERE / "report.css").read_text("utf-8"),
    )


def _is_common(warning: str, run: Run) -> bool:
    return all(warning in list(info["warnings"]) for info in run.infos.values())


def _compared_outliers(run: Run, name: Name) -> list[str]:
    """Leave out those that were only fitted with the contrast's samples."""
    found = list(run.infos[name].get("chance", {}).get("outliers", ()))
    if not (found and run.samples):
        return found
    design, tested = run.samples.tested(name)
    return [sample for sample in design.samples.index[tested.compared(design)] if sample in found]


def _top_genes(stored: Stored, number: Any) -> Iterator[tuple[str, list[dict[str, Any]]]]:
    names, effects, descriptions = stored.names(), stored.effects(), stored.genes["description"]
    for way, rows in stored.top_calls(MOST_GENES).items():
        genes = [
            {
                "number": number[row],
                "name": names[row],
                "description": description,
                "effect": f"{effects[row]:.2f}".replace("nan", ""),
                "qvalue": f"{stored.table['qvalue'].iloc[row]:.2g}",
            }
            for row, description in zip(rows, descriptions.iloc[rows].fillna(""), strict=True)
        ]
        yield way, genes


def _overlap(contrasts: Mapping[Name, Stored]) -> dict[Name, list[int]]:
    """Count the genes that each pair of contrasts both call."""
    called = {name: set(x.table.index[x.table["significant"]]) for name, x in contrasts.items()}
    return {name: [len(own & other) for other in called.values()] for name, own in called.items()}


def _blocks(run: Run, ranked: list[Name], genes: Genes, room: int) -> dict[str, str]:
    """Pack the calls before all else, and the genes that are not called last."""
    blocks = {"contrasts": pack([describe_contrast(x, run.say) for x in run.contrasts.values()])}

    def left() -> int:
        return room - sum(map(len, blocks.values())) - 1000

    def add(name: str, data: Any, share: float) -> bool:
        fits = len(text := pack(data)) <= share * left()
        blocks[name] = text if fits else pack(None)
        return fits and data is not None

    blocks["calls"] = genes.pack_calls(left())
    each = left() // (5 * len(run.contrasts))
    add("pathways", [describe_pathways(run, name, each) for name in run.contrasts], 1 / 2)
    blocks["samples"] = blocks["counts"] = pack(None)
    if run.samples:
        blocks["samples"] = pack_samples(run.samples, run.contrasts, left() // 3)
    has_modules = add("graph", describe_graph(run.first), 1 / 2) and not run.sets
    modules = [
        describe_modules(stored, run.module_terms)
        if has_modules and name in ranked[:MOST_WITH_MODULES]
        else None
        for name, stored in run.contrasts.items()
    ]
    add("modules", modules, 1 / 4)
    if run.samples:
        blocks["counts"] = pack_counts(run.samples, genes.strongest, left() // 3)
    blocks["others"] = genes.pack_others(left())
    return blocks


def _scripts() -> str:
    """Read BokehJS from its Python package, which is slow to import and not needed."""
    package = find_spec("bokeh")
    if package is None or package.origin is None:
        raise ModuleNotFoundError("The report needs the package bokeh. Install it with pip.")
    folder = Path(package.origin).parent / "server" / "static" / "js"
    libraries = [(folder / f"{name}.min.js").read_text("utf-8") for name in ("bokeh", "bokeh-api")]
    own = "\n".join((HERE / f"{name}.js").read_text("utf-8") for name in SCRIPTS)
    tags = [*(f"<script>{x}</script>" for x in libraries), f'<script type="module">{own}</script>']
    return "\n".join([*tags, ""])
