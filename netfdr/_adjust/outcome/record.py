"""The keys of `result.info`. All values are of types that JSON and h5ad both keep."""

from typing import NotRequired, TypedDict


class Discoveries(TypedDict):
    bh: int
    without_network: int
    netfdr: int
    gated: int  # Rule 1
    mirror: int  # Rule 2
    padj: NotRequired[int]  # from counts, on the command line


class Baseline(TypedDict):
    name: str  # of the input's own adjusted column, or "BH"
    calls: int
    shared: int
    gained: int
    lost: int


class EvidenceRecord(TypedDict):
    names: list[str]
    overlap: list[int]  # the tested genes that each has
    used: list[bool]


class ControlsRecord(TypedDict):
    """Each list has an entry for each kind of control."""

    names: list[str]
    count: list[int]
    called: list[int]  # for rows that are no genes, how many would be
    implied_fdr: list[float]  # 0 where nothing is called
    agreeing_level: list[float]  # `fdr`, unless they imply clearly more; 0 if no level will do


class Matching(TypedDict):
    matched: int
    match_rate: float
    known_without_edges: int
    not_recognised: int
    turned_into_dates: int


class CrossValidation(TypedDict):
    kernels: list[str]
    penalties: list[float]
    gains: list[list[float]]  # kernels x penalties


class ShuffleRecord(TypedDict):
    pvalue: float
    gain: float
    largest_shuffled_gain: float
    shuffles: int


class NetworkRecord(TypedDict, total=False):
    source: str
    taxon: int
    version: str
    min_score: int
    physical: bool
    nodes: int
    edges: int
    used: bool
    kernel: str
    penalty: float
    held_out_gain: float
    cross_validation: CrossValidation
    carries_signal: bool  # small p-values cluster on it
    shuffle_test: ShuffleRecord


class ChanceRecord(TypedDict, total=False):
    test: str  # that gave the p-values: "robust" or "wald"
    noise_removed: float
    outliers: list[str]
    null_calls: list[int]  # of each study with no signal
    as_many: int  # of those studies, how many reach the real number, or 1 if that is 0
    clustering_pvalue: float
    lost: dict[str, int]  # the genes that only padj calls, by reason


class TestedRecord(TypedDict):
    words: str
    unit: str  # of the effect; "" for several coefficients at once
    min_lfc: float
    n_samples: int  # that are compared
    n_cells: int  # in those; 0 unless they are known to be sums


class SharingRecord(TypedDict):
    used: bool
    lenders: list[str]  # the other contrasts, from the one that lent most
    shares: list[float]


class Info(TypedDict):
    format_version: int
    method: str
    fdr: float
    seed: int
    device: str
    n_tests: int
    n_missing: int
    n_too_rare: NotRequired[int]  # of the missing, those left out of a scanpy test
    n_controls: NotRequired[int]  # of the missing, those that are controls and no genes
    n_repeated: NotRequired[int]  # tests whose id an earlier one has
    discoveries: Discoveries
    baseline: Baseline
    gains: dict[str, int]  # over the baseline, by part of the method
    used: list[str]  # the parts that the answer drew on, and the evidence by name
    n_called_above_level: int  # calls whose p-value exceeds `fdr`
    directions: NotRequired[dict[str, int]]  # of the calls
    effect: NotRequired[str]  # the column's name
    evidence: NotRequired[EvidenceRecord]
    set_aside: NotRequired[list[str]]  # covariates and evidence that failed their checks
    controls: NotRequired[ControlsRecord]
    folds_by_region: NotRequired[bool]
    discoveries_by_level: dict[str, list[float]]
    null_share: float
    covariates: list[str]
    covariate_gain: float
    gate: float
    fallback: str
    mirror_withheld: str
    pvalue_step: float
    warnings: list[str]
    versions: dict[str, str]
    tested: NotRequired[TestedRecord]  # from counts
    sharing: NotRequired[SharingRecord]  # from counts, with several contrasts
    chance: NotRequired[ChanceRecord]  # from counts
    permutations: NotRequired[dict[str, list[float]]]  # from --permutations
    not_permuted: NotRequired[str]  # why --permutations could not be done
    mask: NotRequired[dict[str, float]]
    matching: NotRequired[Matching]
    network: NotRequired[NetworkRecord]
