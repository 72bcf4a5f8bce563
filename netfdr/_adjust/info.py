"""The record of a run: `result.info`, in types that JSON and h5ad both keep."""

from __future__ import annotations

from functools import cache
from importlib.metadata import version
from typing import TYPE_CHECKING, Any

import numpy as np

from netfdr._formats import RESULT_FORMAT
from netfdr._rules.classic import bh_qvalues
from netfdr._rules.mask import TOP
from netfdr._rules.mirror import fewest_calls

if TYPE_CHECKING:
    from netfdr._adjust.diagnostics import Diagnosis
    from netfdr._adjust.inputs import Settings, Tests
    from netfdr._adjust.structure import Structure
    from netfdr._network.matching import Match
    from netfdr._rules.outcome import Outcome

LEVELS = np.arange(1, 51) / 200
PUBLISHED_WARNING = (
    "method='published' follows the paper to the letter and does not control the FDR on gene "
    "networks: most of its calls can be false. Use it for comparison only."
)


def describe(
    tests: Tests,
    structure: Structure | None,
    match: Match | None,
    settings: Settings,
    device: str,
    diagnosis: Diagnosis,
    outcome: Outcome,
) -> dict[str, Any]:
    published = settings.method == "published"
    qvalues = {
        "bh": bh_qvalues(tests.pvalues.dropna().to_numpy()),
        "without_network": outcome.qvalue_marginal,
        "netfdr": outcome.qvalue,
    }
    discoveries = {name: int((q <= settings.fdr).sum()) for name, q in qvalues.items()}
    curves = {
        name: np.searchsorted(np.sort(q), LEVELS, "right").tolist() for name, q in qvalues.items()
    }
    warnings = [PUBLISHED_WARNING] if published else [*diagnosis.warnings]
    warnings += [*(match.warnings if match else []), *_too_few(outcome, discoveries, settings.fdr)]
    info: dict[str, Any] = {
        "format_version": RESULT_FORMAT,
        "method": settings.method,
        "fdr": float(settings.fdr),
        "seed": int(settings.seed),
        "device": device,
        "n_tests": len(outcome.qvalue),
        "n_missing": len(tests.pvalues) - len(outcome.qvalue),
        "discoveries": {**discoveries, "gated": int(outcome.gated.sum())},
        "discoveries_by_level": {"fdr": LEVELS.tolist(), **curves},
        "null_share": float(outcome.prior_null_marginal.mean()),
        "covariates": [] if published else [str(name) for name in tests.covariates],
        "covariate_gain": float(outcome.covariate_gain),
        "gate": float(outcome.gate),
        "fallback": "" if published else diagnosis.fallback,
        "warnings": warnings,
        "versions": dict(_versions()),
    }
    if outcome.mask:
        info["mask"] = {"edge": outcome.mask.edge, "top": TOP, "stretch": outcome.mask.stretch}
    if structure and match:
        info["matching"] = match.report(tests.pvalues.notna().to_numpy())
        info["network"] = structure.describe() | _structure_fit(structure, outcome)
    return info


def _structure_fit(structure: Structure, outcome: Outcome) -> dict[str, Any]:
    record: dict[str, Any] = {"used": outcome.used_structure, "kernel": "none"}
    if selection := outcome.selection:
        labels = [kernel.label for kernel in structure.kernels]
        record["held_out_gain"] = selection.gain
        record["cross_validation"] = {
            "kernels": labels,
            "penalties": selection.penalties.tolist(),
            "gains": selection.gains.tolist(),
        }
        if outcome.used_structure or outcome.calibrated:
            record |= {"kernel": labels[selection.kernel], "penalty": selection.penalty}
    if test := outcome.shuffles:
        record["carries_signal"] = bool(test.pvalue <= 0.05)
        record["shuffle_test"] = {
            "pvalue": float(test.pvalue),
            "gain": test.gain,
            "largest_shuffled_gain": float(test.shuffled_gains.max()),
            "shuffles": len(test.shuffled_gains),
        }
    return record


def _too_few(outcome: Outcome, discoveries: dict[str, int], fdr: float) -> list[str]:
    """Explain a result that is short because of the level, rather than for lack of signal."""
    if outcome.mask is None:
        return []
    needed, found, bh = fewest_calls(outcome.mask, fdr), discoveries["netfdr"], discoveries["bh"]
    if bh >= 4 * needed and found < bh / 2:
        return [
            f"netfdr calls far fewer genes ({found:,}) than Benjamini-Hochberg ({bh:,}). P-values"
            f" crowd just under {TOP}, as they do for very small groups or sparse counts, and make"
            " its estimate too cautious. Drop genes that are barely expressed, or use BH here."
        ]
    possible = max(float((outcome.qvalue < 1).sum()), len(outcome.qvalue) * outcome.mask.edge)
    if found >= needed or (found >= bh and (found or possible >= needed)):
        return []
    rest = outcome.qvalue[outcome.qvalue > fdr]
    return [
        f"The level {fdr:g} is too low for so few candidates: Rule 2 needs at least {needed:,}"
        " genes to call together, and short of that calls only overwhelming ones. It calls"
        f" {found}; Benjamini-Hochberg calls {bh}. The next q-value is {rest.min(initial=1):.2g}."
        " Use a higher fdr, or BH for a study with this little signal."
    ]


@cache
def _versions() -> dict[str, str]:
    return {name: version(name) for name in ("netfdr", "numpy", "scipy", "pandas", "torch")}
