"""A folder that was downloaded from the GDC's portal."""

from pathlib import Path

import pandas as pd
from anndata import AnnData

from netfdr._io.files.unpack import PathLike, existing_file
from netfdr._io.input_file import read_table
from netfdr._utils.errors import InputError, examples
from netfdr._utils.names import squeeze
from netfdr._utils.progress import progress
from netfdr.datasets._aliquots import Aliquot, Wanted, choose
from netfdr.datasets._star import read_star, stack
from netfdr.datasets._study import day_of, study

STAR = "star_gene_counts"


def is_gdc_folder(folder: Path) -> bool:
    return any(folder.rglob(f"*{STAR}*"))


def read_gdc(folder: PathLike, sample_sheet: PathLike | None = None) -> AnnData:
    """Read STAR counts that were downloaded from the GDC portal.

    Parameters
    ----------
    folder
        The unpacked download; the files may lie at any depth.
    sample_sheet
        The cart's sample sheet, in the old or the new columns. By default the
        `gdc_sample_sheet*` file in the folder or beside it.

    Returns
    -------
    anndata.AnnData
        As from `tcga`. A sample sheet has no diagnosis and no aliquot barcode, so of several
        files for a sample the one from the earliest vial is kept.
    """
    root = Path(folder).expanduser()
    if not root.is_dir():
        raise InputError(f"{folder} is not a folder. Unpack the download and give its folder.")
    sheet_file = _find_sheet(root) if sample_sheet is None else existing_file(sample_sheet)
    sheet = _read_sheet(sheet_file)
    obs, dropped = choose([_aliquot(row) for row in sheet.to_dict("records")], Wanted())
    on_disk = [path for path in sorted(root.rglob("*")) if path.is_file()]
    by_name = {
        (x, path.name.removesuffix(".gz")): path for path in on_disk for x in (path.parent.name, "")
    }
    names = sheet.set_index("fileid")["filename"].str.removesuffix(".gz")[obs["file_id"]]
    files = [by_name.get(key) or by_name.get(("", key[1])) for key in names.items()]
    if missing := [name for name, file in zip(names, files, strict=True) if file is None]:
        raise InputError(
            f"{len(missing)} files of the sample sheet are not in {root}: {examples(missing, 3)}."
            " Download them, or drop their rows."
        )
    with progress("Reading counts"):
        counts, var = stack(map(read_star, filter(None, files)), list(names))
    project = ", ".join(sorted(set(sheet.get("projectid", ["unknown"]))))
    return study(counts, obs, var, project, "GDC portal", date=day_of(sheet_file), dropped=dropped)


def _find_sheet(root: Path) -> Path:
    beside = root.absolute().parent.glob("gdc_sample_sheet*")
    found = sorted(root.glob("*sample_sheet*")) or sorted(beside)
    if len(found) != 1:
        raise InputError(
            f"There are {len(found)} sample sheets in or beside {root}. Download the cart's sample"
            " sheet, and name it."
        )
    return found[0]


def _read_sheet(file: Path) -> pd.DataFrame:
    sheet = read_table(file, lambda cells: "fileid" in map(squeeze, cells), as_text=True)
    sheet = sheet.rename(columns=squeeze).fillna("")
    if not {"fileid", "filename", "sampleid"} <= set(sheet):
        raise InputError(
            f"{file.name} lacks the columns File ID, File Name and Sample ID. Give the portal's"
            " sample sheet, not its manifest."
        )
    if "datatype" in sheet:
        sheet = sheet[sheet["datatype"].str.lower() == "gene expression quantification"]
    if sheet.empty:
        raise InputError(
            f"{file.name} lists no Gene Expression Quantification file. Add STAR counts to the"
            " cart."
        )
    return sheet.drop_duplicates("fileid")


def _aliquot(row: dict[str, str]) -> Aliquot:
    samples = {name.strip() for name in row["sampleid"].split(",")}
    return Aliquot(
        file_id=row["fileid"],
        barcode=min(samples) or row["fileid"],
        patient=row.get("caseid", "").split(",")[0],
        tissue=row.get("tissuetype", ""),
        sample_type=row.get("sampletype") or row.get("tumordescriptor", ""),
        preservation=row.get("preservationmethod", ""),
        pooled=len(samples) > 1,
    )
