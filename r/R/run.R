# Raw counts.

run <- function(x, design = getOption("netfdr.design"), contrast = getOption("netfdr.contrast"),
                ..., report = getOption("netfdr.report")) {
  name <- deparse(substitute(x), nlines = 1)
  options <- with_defaults(list(design = design, contrast = contrast, ...), count_options)
  if (is_tximport(x) || inherits(x, "Seurat") || is_folder(x)) {
    found <- analyse(x, name, options, report)
    return(with_record(found$table, found$record))
  }
  if (!is_experiment(x) && !methods::is(x, "DGEList")) {
    fail(
      "run() takes a DESeqDataSet, SummarizedExperiment, SingleCellExperiment, DGEList, Seurat",
      " object, tximport's list or a folder, and not a ", class(x)[1], ". Put a matrix of counts",
      " into one of those. Results go to adjust()."
    )
  }
  replaced <- if (!is.null(record_of(x))) ", in place of those of the earlier run"
  x <- without_results(x)
  found <- analyse(x, name, options, report)
  results <- found$table
  contrast <- if (!is.null(found$record$contrasts)) as.character(results[["contrast"]])
  # DESeq2 needs its own baseMean to stay.
  kept <- intersect("baseMean", colnames(genes_of(x)))
  names <- setdiff(found$record[["columns"]], kept)
  rows <- rep_len(seq_len(nrow(x)), nrow(results))
  place <- if (is_experiment(x)) "rowData()" else "$genes"
  message("The results are in ", place, " of the object that is returned", replaced, ".")
  with_results(x, by_row(results, rows, nrow(x), names, contrast), found$record)
}

is_tximport <- function(x) is_plain_list(x) && all(c("counts", "abundance", "length") %in% names(x))
is_folder <- function(x) is_string(x) && dir.exists(x)
