"""Fill in `result.info`."""

from dataclasses import asdict
from functools import cache
from importlib.metadata import version
from typing import Any

import numpy as np

from netfdr._adjust.checks.checked import Tests
from netfdr._adjust.checks.settings import Settings
from netfdr._adjust.checks.structure import Structure
from netfdr._adjust.fit.contrast import ContrastFit
from netfdr._adjust.outcome.chance import chance_record
from netfdr._adjust.outcome.controls import controls_record, controls_warnings
from netfdr._adjust.outcome.gains import BH, compare, split_gain
from netfdr._adjust.outcome.shortfall import explain_shortfall
from netfdr._model.background import COMMON, SHARING
from netfdr._network.matching import Match
from netfdr._rules.classic import bh_qvalues
from netfdr._rules.mask import TOP
from netfdr._rules.outcome import Outcome
from netfdr._utils.formats import RESULT_FORMAT

LEVELS = np.arange(1, 51) / 200
PUBLISHED_WARNING = (
    "method='published' follows the paper to the letter and does not control the FDR on gene "
    "networks: most of its calls can be false. Use it for comparison only."
)


def describe(
    tests: Tests, match: Match | None, settings: Settings, fit: ContrastFit
) -> dict[str, Any]:
    rows, outcome, structure = fit.state.rows, fit.state.outcome, fit.state.structure
    diagnosis = fit.diagnosis
    p, called = tests.pvalues.to_numpy()[rows], outcome.qvalue <= settings.fdr
    published = settings.method == "published"
    qvalues = {"bh": bh_qvalues(p), "without_network": outcome.qvalue_marginal}
    qvalues["netfdr"] = outcome.qvalue
    discoveries = {name: int((q <= settings.fdr).sum()) for name, q in qvalues.items()}
    curves = {x: np.searchsorted(np.sort(q), LEVELS, "right").tolist() for x, q in qvalues.items()}
    ours, theirs = np.zeros((2, len(tests.pvalues)), bool)
    ours[rows], theirs[rows] = called, qvalues["bh"] <= settings.fdr
    if "adjusted" in tests.extras:  # padj may call a gene that the robust test leaves out
        counted = tests.pvalues.notna().to_numpy() | bool(tests.noise)
        theirs = counted & (tests.extras["adjusted"] <= settings.fdr)
    baseline = compare(ours, theirs, tests.labels.get("adjusted", BH))
    steps = {part: int((q <= settings.fdr).sum()) for part, q in outcome.steps.items()}
    warnings = [PUBLISHED_WARNING] if published else [*diagnosis.warnings]
    if settings.method == "masked" and outcome.answer == "weighted":
        warnings.append(
            f"Rule 2 cannot be trusted here, because {diagnosis.unmirrored}. The q-values are those"
            " of the weighted rule, which can."
        )
    warnings += match.warnings if match else []
    warnings += tests.warnings
    from_counts = tests.robust or tests.description is not None
    warnings += explain_shortfall(p, diagnosis.lift, outcome, settings.fdr, from_counts)
    guides = [tests.labels["guides"]] if "guides" in tests.labels else []
    others = {"gated": outcome.gated, "mirror": outcome.mirrored}
    info: dict[str, Any] = {
        "format_version": RESULT_FORMAT,
        "method": settings.method,
        "fdr": float(settings.fdr),
        "seed": int(settings.seed),
        "device": fit.state.device,
        "n_tests": len(outcome.qvalue),
        "n_missing": len(tests.pvalues) - len(outcome.qvalue),
        "discoveries": discoveries | {name: int(calls.sum()) for name, calls in others.items()},
        "baseline": baseline,
        "gains": split_gain(baseline["calls"], discoveries["bh"], steps),
        "used": sorted({COMMON if name in SHARING else name for name in outcome.used}),
        "n_called_above_level": int((p[called] > settings.fdr).sum()),
        "discoveries_by_level": {"fdr": LEVELS.tolist(), **curves},
        "null_share": float(outcome.beliefs.prior_null_marginal.mean()),
        "covariates": [] if published else [*map(str, tests.covariates), *guides],
        "covariate_gain": float(outcome.covariate_gain),
        "gate": float(outcome.gate),
        "fallback": "" if published else diagnosis.fallback,
        "mirror_withheld": diagnosis.unmirrored,
        "pvalue_step": diagnosis.lift,
        "warnings": warnings,
        "versions": dict(_versions()),
    }
    if tests.description:
        info["tested"] = asdict(tests.description)
    if tests.cross_evidence and not published:
        info["sharing"] = {
            "used": not outcome.used.isdisjoint(SHARING),
            "lenders": list(tests.cross_evidence.shares),
            "shares": list(tests.cross_evidence.shares.values()),
        }
    if "effect" in tests.labels:
        info["effect"] = tests.labels["effect"]
    if (sign := tests.signs()) is not None:
        signs = sign[rows][called]
        info["directions"] = {"up": int((signs > 0).sum()), "down": int((signs < 0).sum())}
    if "lfc_disagrees" in fit.table:
        info["n_lfc_disagrees"] = int(fit.table["lfc_disagrees"][ours].sum())
    if tests.evidence:
        info["evidence"] = {
            "names": [one.name for one in tests.evidence],
            "overlap": [one.overlap for one in tests.evidence],
            "used": [one.name in outcome.used for one in tests.evidence],
        }
    ids = tests.pvalues.index[rows].to_flat_index()
    if repeated := int(ids[ids != ""].dropna().duplicated().sum()):
        info["n_repeated"] = repeated
    if tests.set_aside:
        info["set_aside"] = list(tests.set_aside)
    if tests.no_genes:
        info["n_controls"] = len(tests.no_genes.rows)
    if tests.controls:
        info["controls"] = controls_record(tests.controls, fit.table, info["fdr"])
        warnings += controls_warnings(info["controls"], fit.table["qvalue"], info["fdr"])
    if tests.noise:
        calls, lost, fdr = discoveries["netfdr"], theirs & ~ours, settings.fdr
        info["chance"] = chance_record(tests.noise, tests.robust, fit.chance, calls, lost, fdr)
    if tests.positions is not None:
        info["folds_by_region"] = True
    if outcome.mask:
        info["mask"] = {"edge": outcome.mask.edge, "top": TOP, "stretch": outcome.mask.stretch}
    if structure and match:
        info["matching"] = match.report(tests.pvalues.notna().to_numpy())
        info["network"] = _network(structure, outcome)
    return info


def _network(structure: Structure, outcome: Outcome) -> dict[str, Any]:
    record = structure.describe()
    record |= {"used": "network" in outcome.used, "kernel": "none"}
    if selection := outcome.selection:
        labels = [kernel.label for kernel in structure.kernels]
        record["held_out_gain"] = selection.gain
        record["cross_validation"] = {
            "kernels": labels,
            "penalties": selection.penalties.tolist(),
            "gains": selection.gains.tolist(),
        }
        if record["used"] or outcome.beliefs.calibrated:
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


@cache
def _versions() -> dict[str, str]:
    return {name: version(name) for name in ("netfdr", "numpy", "scipy", "pandas", "torch")}
