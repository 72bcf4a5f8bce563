"""The HTML report: one file that needs no connection."""

import base64
import io
from collections.abc import Iterator, Mapping
from itertools import accumulate, takewhile
from typing import Any

import pandas as pd
from jinja2 import Environment, PackageLoader, StrictUndefined
from jinja2.utils import htmlsafe_json_dumps
from matplotlib.figure import Figure

from netfdr._adjust.summary import describe_input, summarise
from netfdr._errors import InputError
from netfdr._formats import RESULT_FORMAT
from netfdr._stored import Stored
from netfdr.pl._canvas import SIZE
from netfdr.pl._diagnostics import draw_cross_validation, draw_discoveries, draw_histograms
from netfdr.pl._structure import draw_network
from netfdr.pl._volcano import draw_volcano

# These keep the file under 5 MB, whatever the input.
TABLE_BYTES = 2_500_000
MOST_DETAILED = 4
MOST_LISTED = 2000
LONGEST_ID = 40

PLOTS = (
    (draw_volcano, "Genes gained and lost against BH. Some gained ones are named."),
    (draw_discoveries, "Discoveries at other levels. Choose a level before you look at this."),
    (draw_histograms, "P-values by prior. A hump near 1 usually comes from genes with few reads."),
    (
        draw_network,
        "The largest connected group of discoveries. The FDR holds for genes, not groups.",
    ),
    (draw_cross_validation, "How well each kernel predicts held-out genes."),
)


def render_report(info: Mapping[str, Any], contrasts: Mapping[str, Stored]) -> str:
    """Make the page. Of many contrasts, those with most discoveries are shown in detail."""
    ranked = sorted(contrasts, key=lambda name: -contrasts[name].info["discoveries"]["netfdr"])
    detailed = [name for name in contrasts if name in ranked[:MOST_DETAILED]]
    environment = Environment(
        loader=PackageLoader(__name__, "."),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters["number"] = "{:,}".format
    return environment.get_template("report.html").render(
        format_version=RESULT_FORMAT,
        source=info["input"],
        reading=describe_input(info),
        errors=list(info.get("errors", {}).items())[:100],
        total=len(contrasts),
        overview=[(name, contrasts[name].info) for name in ranked[:MOST_LISTED] if name],
        sections=[
            _section(name, contrasts[name], TABLE_BYTES // len(detailed)) for name in detailed
        ],
        run=contrasts[detailed[0]].info,
    )


def _section(name: str, stored: Stored, room: int) -> dict[str, Any]:
    headline, *details = summarise(stored.info)
    table = _discoveries(stored)
    rows = table.astype(object).where(table.notna(), None).to_numpy().tolist()
    sizes = accumulate(len(htmlsafe_json_dumps(row)) + 2 for row in rows)
    shown = rows[: sum(1 for _ in takewhile(lambda size: size < room, sizes))]
    return {
        "name": name,
        "info": stored.info,
        "headline": headline,
        "details": details,
        "figures": list(_figures(stored)),
        "table": {
            "columns": list(table),
            "rows": shown,
        },
        "left_out": len(table) - len(shown),
    }


def _discoveries(stored: Stored) -> pd.DataFrame:
    table, extras = stored.table.reset_index(drop=True), stored.extras.reset_index(drop=True)
    numbers = {
        "log2 fold change": extras.get("effect"),
        "p-value": table["pvalue"],
        "q-value": table["qvalue"],
        "local FDR": table["lfdr"],
        "local FDR, no network": table["lfdr_marginal"] if "network" in stored.info else None,
    }
    ids, names = stored.table.index.map(str).str[:LONGEST_ID], stored.names().str[:LONGEST_ID]
    columns = {
        "gene": ids,
        **({} if names.equals(ids) else {"name": names.where(names != ids, "")}),
        **{
            label: values.where(values.abs() < 1e300).map(lambda x: float(f"{x:.3g}"))
            for label, values in numbers.items()
            if values is not None
        },
        "against BH": (
            (extras["qvalue_bh"] <= stored.info["fdr"]).map({True: "shared", False: "gained"})
        ),
    }
    return pd.DataFrame(columns)[table["significant"]].sort_values(["q-value", "p-value"])


def _figures(stored: Stored) -> Iterator[tuple[str, str]]:
    for draw, caption in PLOTS:
        figure, image = Figure(SIZE, layout="constrained"), io.BytesIO()
        try:
            draw(stored, figure.add_subplot())
        except InputError:  # no effects, no network or no module: that plot does not apply
            continue
        figure.savefig(image, format="webp", dpi=130, pil_kwargs={"quality": 85})
        yield base64.b64encode(image.getvalue()).decode(), caption
