"""What the user asked for."""

from dataclasses import dataclass, field
from pathlib import Path

from netfdr import datasets
from netfdr._adjust.checks.settings import Settings
from netfdr._adjust.checks.structure import Structure
from netfdr._differential.design.questions import Questions
from netfdr._io.networks import read_network
from netfdr._workflow.choice import Choice


@dataclass(frozen=True)
class NetworkChoice:
    source: str = "none"  # "string", "none" or a file
    species: str = "human"
    version: str = "12.0"
    min_score: float | None = None
    physical: bool = False

    @property
    def file(self) -> Path | None:
        return None if self.source.lower() in ("string", "none") else Path(self.source)

    @property
    def is_string(self) -> bool:
        return self.source.lower() == "string"

    def load(self) -> Structure | None:
        if self.file:
            return Structure(read_network(self.file, min_score=self.min_score))
        if not self.is_string:
            return None
        score = 700 if self.min_score is None else self.min_score
        return Structure(datasets.string(self.species, self.version, score, self.physical))  # type: ignore[arg-type]


@dataclass(frozen=True)
class Request:
    file: Path
    output: Path
    settings: Settings
    network: NetworkChoice = field(default_factory=NetworkChoice)
    also: frozenset[str] = frozenset()  # further formats to write
    part: str | None = None
    jobs: int | None = None
    covariates: tuple[str, ...] = ()  # further columns of the input
    evidence: tuple[Path, ...] = ()
    controls: Path | None = None
    gene_sets: tuple[str, ...] = ()  # files, or the names of collections
    # For a table of results:
    columns: dict[str, str] = field(default_factory=dict)  # by role: id, pvalue, mean and effect
    contrast_column: str | None = None
    # For counts:
    samples: Path | None = None
    tx2gene: Path | None = None
    questions: Questions = field(default_factory=Questions)
    choice: Choice = field(default_factory=Choice)
    sample_column: str | None = None  # names the donors; single cells are summed by it
    min_cells: int = 1  # in a sum
    share: bool = True
    permutations: int = 0
    test: str | None = None  # "robust", which is the default, or "wald"
    # For measured values:
    scale: str = "auto"  # or "counts", "log2" or "linear"
    normalize: bool = True

    @property
    def states_values(self) -> bool:
        return self.scale in ("log2", "linear")

    @property
    def asks_for_counts(self) -> bool:
        options = self.samples, self.permutations, self.test, self.choice, self.min_cells > 1
        return any([*options, self.tx2gene]) or self.questions != Questions()

    @property
    def inputs(self) -> list[Path]:
        sides = (
            self.tx2gene,
            self.network.file,
            *map(Path, self.gene_sets),
            self.controls,
            *self.evidence,
        )
        return [path.expanduser() for path in (self.file, self.samples, *sides) if path]
