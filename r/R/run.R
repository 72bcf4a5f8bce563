# Raw counts.

run <- function(x, design = getOption("netfdr.design"), contrast = getOption("netfdr.contrast"),
                ..., report = getOption("netfdr.report")) {
  name <- deparse(substitute(x), nlines = 1)
  if (!is_experiment(x) && !methods::is(x, "DGEList")) {
    fail(
      "run() takes a DESeqDataSet, SummarizedExperiment, SingleCellExperiment or DGEList, and not",
      " a ", class(x)[1], ". Put a matrix of counts into one of those. Results go to adjust()."
    )
  }
  if (is.null(design) && methods::is(x, "DESeqDataSet")) design <- own_design(x)
  options <- with_defaults(list(design = design, contrast = contrast, ...), count_options)
  replaced <- if (!is.null(record_of(x))) ", in place of those of the earlier run"
  x <- without_results(x)
  found <- analyse(x, name, options, report)
  results <- found$table
  contrast <- if (!is.null(found$record$contrasts)) as.character(results[["contrast"]])
  # DESeq2 needs its own baseMean to stay.
  kept <- intersect("baseMean", colnames(gene_table(x)))
  names <- setdiff(found$record[["columns"]], kept)
  rows <- rep_len(seq_len(nrow(x)), nrow(results))
  place <- if (is_experiment(x)) "rowData()" else "$genes"
  message("The results are in ", place, " of the object that is returned", replaced, ".")
  with_results(x, by_row(results, rows, nrow(x), names, contrast), found$record)
}

own_design <- function(x) {
  design <- DESeq2::design(x)
  if (!inherits(design, "formula")) fail("This object's design is a matrix. Give a formula.")
  if (length(all.vars(design))) design
}
