"""TCGA by project name."""

import re
from typing import Any, Literal

from anndata import AnnData

from netfdr._utils.errors import InputError
from netfdr.datasets._aliquots import Wanted
from netfdr.datasets._cache import cache_path
from netfdr.datasets._download import ask_json, service
from netfdr.datasets._gdc import from_gdc
from netfdr.datasets._parsed import cached_json
from netfdr.datasets._xena import from_xena

CBIOPORTAL = "https://www.cbioportal.org"
SUBTYPES = (
    "api/studies/brca_tcga_pan_can_atlas_2018/clinical-data"
    "?clinicalDataType=PATIENT&attributeId=SUBTYPE"
)


def tcga(
    project: str = "TCGA-BRCA",
    *,
    source: Literal["gdc", "xena"] = "gdc",
    tissue: Literal["tumor", "normal"] | None = None,
    max_per_group: int | None = None,
    pam50: bool = False,
    refresh: bool = False,
) -> AnnData:
    """Load the raw RNA-seq counts of a TCGA project. Later calls work offline.

    FFPE samples and files that pool samples are dropped. Of a sample's aliquots one is kept:
    analyte H before R before T, then the later plate, then the earlier vial, then the last barcode.

    Parameters
    ----------
    project
        Such as "TCGA-BRCA". Other GDC projects with open STAR counts work too.
    source
        `"gdc"` fetches a file for each sample (5.2 GB for BRCA) and goes on where an interrupted
        run stopped. `"xena"` fetches one matrix (139 MB) and turns it back into counts.
    tissue
        Keep to tumours or to normals.
    max_per_group
        For a quick start: at most so many tumours and so many normals, the first by sample
        code and barcode.
    pam50
        For TCGA-BRCA, add `.obs["pam50"]` from cBioPortal. It is missing for normal samples.
    refresh
        Ask the GDC for its list of files again, to pick up a new data release.

    Returns
    -------
    anndata.AnnData
        Samples x genes. `.obs` has `barcode`, `patient`, `group` ("tumor" or "normal"),
        `sample_type`, `primary_diagnosis` and `file_id`. `.var` is indexed by Ensembl id and has
        `gene_id` (with version), `symbol` and `gene_type`. `.uns["tcga"]` has `source`,
        `data_release`, `date`, the table `dropped` and, for Xena, `rounding`.
    """
    wanted = Wanted(tissue, max_per_group)
    name = str(project).strip().upper()
    if not re.fullmatch(r"[A-Z0-9][A-Z0-9._-]{1,60}", name):
        raise InputError(
            f"{project!r} is not a project name such as 'TCGA-BRCA'. For a folder use"
            " netfdr.datasets.read_gdc."
        )
    name = name if "-" in name else f"TCGA-{name}"
    if source not in ("gdc", "xena"):
        raise InputError(f"source must be 'gdc' or 'xena'; got {source!r}.")
    if pam50 and name != "TCGA-BRCA":
        raise InputError(f"PAM50 subtypes exist for TCGA-BRCA only. Leave pam50 out for {name}.")
    subtypes = cached_json(cache_path("pam50.json"), _pam50, refresh) if pam50 else None
    adata = from_gdc(name, wanted, refresh) if source == "gdc" else from_xena(name, wanted)
    if subtypes is not None:
        is_tumor = adata.obs["group"] == "tumor"
        adata.obs["pam50"] = adata.obs["patient"].map(subtypes).where(is_tumor).astype("category")
    return adata


def _pam50() -> dict[str, str]:
    def read(records: list[dict[str, Any]]) -> dict[str, str]:
        if not records:
            raise ValueError("no subtypes")
        return {record["patientId"]: record["value"].removeprefix("BRCA_") for record in records}

    return ask_json(f"{service('CBIOPORTAL', CBIOPORTAL)}/{SUBTYPES}", read)
