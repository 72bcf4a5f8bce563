"""The analysis again, under permuted sample labels."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, Literal, get_args

import numpy as np
import pandas as pd
from anndata import AnnData

from netfdr._adjust.checks.inputs import as_tests, with_extras, with_mean_covariate
from netfdr._adjust.checks.settings import Settings
from netfdr._adjust.checks.structure import StructureLike
from netfdr._adjust.many import adjust_all
from netfdr._differential.analysis import both_tests, robust_contrasts
from netfdr._differential.blocks import Blocks
from netfdr._differential.hypotheses import hypothesis
from netfdr._differential.plan import Fit, plan_fits
from netfdr._differential.questions import Questions
from netfdr._differential.relabel import relabellings
from netfdr._differential.wald import Fitter
from netfdr._io.results.roles import spare_ids
from netfdr._network.network import Network
from netfdr._stored import contrast_names, read_stored, storable
from netfdr._utils.device import resolve_device
from netfdr._utils.errors import InputError, examples, warn
from netfdr._utils.formats import RESULT_FORMAT
from netfdr._utils.names import ROBUST, id_columns
from netfdr._utils.process import computing
from netfdr._utils.progress import progress
from netfdr.tl._anndata import readable
from netfdr.tl._deseq2 import dense_counts
from netfdr.tl._sources import NO_WALD

Test = Literal["auto", "robust", "deseq2", "linear"]


def permutation_check(
    adata: AnnData,
    structure: StructureLike | None = None,
    *,
    n_permutations: int = 10,
    design: str | None = None,
    contrast: Sequence[str] | None = None,
    blocks: str | Sequence[str] | None = None,
    test: Test = "auto",
    fdr: float | None = None,
    seed: int = 0,
    group: str | None = None,
    key: str = "netfdr",
) -> pd.DataFrame:
    """Set the real number of discoveries beside those under permuted sample labels.

    Correlated genes lie outside the FDR guarantee. If permuted labels often give discoveries,
    or give nearly as many as the real ones, doubt the list. With few samples some permutations
    resemble the real labels and find real genes: see the column `labels_kept`.
    Every row, the real one too, is made with mean expression and the network alone, without any
    evidence, sharing or other covariates of the stored run.

    Parameters
    ----------
    adata
        Raw counts, usually after `deseq2` and `netfdr`, whose settings are reused.
    structure
        As in `netfdr.adjust`. The default is the network stored by `netfdr.tl.netfdr`.
    n_permutations
        Distinct relabellings to try; fewer if the design has fewer.
    design, contrast
        As in `deseq2`. The default is whatever that run tested, with its `min_lfc`. For a slope or
        all levels of a factor, that column's values move. An interaction cannot be checked so.
    blocks
        Columns of `.obs` within which labels move. The default is the design's other
        categorical terms, such as patient or batch.
    test
        `"robust"`, or `"deseq2"` for its Wald test. `"auto"` takes that of the stored run, or else
        the robust one. `"linear"` is another name for `"robust"`.
    fdr
        The level. The default is that of the stored run, or 0.1.
    seed
        Seeds the permutations.
    group
        The contrast or cell type to check, where `deseq2` tested several.
    key
        The `key_added` of the `netfdr` run.

    Returns
    -------
    pandas.DataFrame
        A row `real` and one for each permutation, with the discoveries of `bh`, `without_network`
        and `netfdr`, the share of `labels_kept`, and the `test`. It is also kept in
        `.uns[f"{key}_permutations"]["table"]`.
    """
    given, adata = adata, readable(adata)
    if test not in get_args(Test) or n_permutations < 1:
        raise InputError(
            "test must be 'auto', 'robust' or 'deseq2', and n_permutations at least 1."
        )
    earlier = adata.uns.get("deseq2", {})
    counts = dense_counts(adata, earlier.get("layer") or None)
    real, name = _chosen(adata.obs, counts, earlier, design, contrast, group)
    counts, obs, tested = counts[real.rows], adata.obs.iloc[real.rows], real.hypotheses[name]
    structure, genes, settings = _as_before(adata, structure, key, fdr)
    if test == "auto":
        used = str(adata.uns.get(key, {}).get("pvalues", ROBUST))
        test = "robust" if used.endswith(ROBUST) else "deseq2"
    if test == "deseq2" and not tested.has_direction:
        raise InputError(NO_WALD)

    rng = np.random.default_rng(seed)
    permuted = relabellings(obs, real.design, tested, blocks, n_permutations, rng)
    designs = {"real": real.design} | {f"permutation {i + 1}": x for i, x in enumerate(permuted)}
    tests: dict[Any, Any] = {}
    engine, ids = Blocks(resolve_device(settings.device)), adata.var[id_columns(adata.var)]
    spare = spare_ids(adata.var, list(ids))
    with progress("Permuting labels", len(designs)) as advance, computing():
        for label, one in designs.items():
            asked = [hypothesis(one, real.questions[name], tested.threshold)]
            if one is real.design or test == "deseq2" or tested.threshold:
                ((table, found),) = both_tests(counts, one, asked, Fitter(engine))
            else:  # pydeseq2 would only give the same means again
                (found,) = robust_contrasts(counts, one, asked, engine)
                table = table.assign(pvalue_robust=found.pvalue)
            table = table.set_axis(genes)
            p, noise = (
                (table["pvalue"], None)
                if test == "deseq2"
                else (table["pvalue_robust"], found.noise)
            )
            checked = with_mean_covariate(
                with_extras(as_tests(p, None, ids), mean=table["baseMean"])
            )
            tests[label] = replace(checked, robust=test != "deseq2", noise=noise, spare_ids=spare)
            advance(1)
    results = adjust_all(tests, structure, settings)

    labels = real.design.samples[list(tested.columns)]
    rows = {
        name: {
            **{
                method: result.info["discoveries"][method]
                for method in ("bh", "without_network", "netfdr")
            },
            "labels_kept": designs[str(name)].samples[list(labels)].eq(labels).all(axis=1).mean(),
            "test": test,
        }
        for name, result in results.items()
    }
    table = pd.DataFrame.from_dict(rows, orient="index")
    warn(_doubts(table["netfdr"], settings.fdr))
    given.uns[f"{key}_permutations"] = {
        "format_version": RESULT_FORMAT,
        "fdr": settings.fdr,
        "table": table.copy(),
    }
    return table


def _chosen(
    obs: pd.DataFrame,
    counts: np.ndarray,
    earlier: Any,
    design: str | None,
    contrast: Any,
    group: str | None,
) -> tuple[Fit, str]:
    """Return the fit that is to be checked, and the name of its result."""
    if contrast is None and not earlier:
        raise InputError(
            "Give one contrast=(column, tested, reference), or run netfdr.tl.deseq2 first."
        )
    other = {} if contrast is None else {"contrast": contrast, "reference": None, "term": None}
    asked = Questions.from_record({**earlier, **other, "design": design or earlier.get("design")})
    fits = plan_fits(obs, asked, counts).by_name
    if group is None and len(fits) == 1:
        return next(iter(fits.values())), next(iter(fits))
    for name, fit in fits.items():
        if storable(name) == storable(group):
            return fit, name
    choice = "Leave group out" if "" in fits else f"Choose a group among {examples(fits, 20)}"
    raise InputError(f"The permutation check takes one contrast at a time. {choice}.")


def _as_before(
    adata: AnnData, structure: Any, key: str, fdr: float | None
) -> tuple[Any, pd.Index, Settings]:
    """Return the structure, the genes' ids on it, and the settings, taking up any stored run."""
    if key not in adata.uns:
        return structure, adata.var_names, Settings(0.1 if fdr is None else fdr)
    stored = read_stored(adata, key, next(iter(contrast_names(adata, key) or ()), None))
    info, genes = stored.info, adata.var_names
    settings = Settings(
        float(info["fdr"]) if fdr is None else fdr,
        int(info["seed"]),
        "cpu" if info["device"] == "cpu" else "auto",
        info["method"],
    )
    if structure is None and "network" in info:
        if "diffusion_betas" not in stored.shared:
            raise InputError(
                "The stored run used a kernel of your own. Pass it again as the structure."
            )
        network: Network = stored.network
        node = stored.extras["node"].to_numpy()
        structure, genes = network, pd.Index(np.where(node >= 0, network.nodes[node], genes))
    return structure, genes, settings


def _doubts(found: pd.Series, fdr: float) -> list[str]:
    real, permuted = found["real"], found.drop("real")
    if permuted.mean() <= max(1, fdr * real):
        return []
    return [
        f"Permuted labels give {permuted.mean():,.0f} discoveries on average, beside {real:,} for"
        " the real ones. Genes may be correlated through something outside the design, so the FDR"
        " may be above its level. Add known batches to the design, and confirm the genes that"
        " matter in other samples."
    ]
