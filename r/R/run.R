# Raw counts, or measured values.

run <- function(x, design = getOption("netfdr.design"), contrast = getOption("netfdr.contrast"),
                ..., report = getOption("netfdr.report"), key = NULL) {
  name <- deparse(substitute(x), nlines = 1)
  given <- list(design = design, contrast = contrast, ...)
  options <- with_defaults(given, count_options, c("report", "key"))
  prefix <- prefix_of(key)
  if (has_no_place(x, options[["samples"]])) {
    return(as_own_table(analyse(x, name, options, report), prefix))
  }
  if (!has_samples(x)) {
    fail(
      "run() takes a DESeqDataSet, SummarizedExperiment, SingleCellExperiment, DGEList, Seurat",
      " object, EList, ExpressionSet, tximport's list, a file or a folder, and not a ", class(x)[1],
      ". A matrix needs a data.frame as 'samples'. Results go to adjust()."
    )
  }
  bare <- without_results(x)
  found <- analyse(bare, name, options, report)
  message(where_results_are(x, prefix))
  results <- found$table
  contrast <- if (!is.null(found$record$contrasts)) as.character(results[["contrast"]])
  # DESeq2 needs its own baseMean to stay.
  kept <- if (is.null(key)) intersect("baseMean", colnames(genes_of(bare)))
  rows <- rep_len(seq_len(nrow(x)), nrow(results))
  columns <- by_row(results, rows, bare, setdiff(found$record[["columns"]], kept), contrast)
  x <- with_results(without_run(x, prefix), columns, found$record, prefix)
  with_expression(x, found, prefix)
}

is_tximport <- function(x) is_plain_list(x) && all(c("counts", "abundance", "length") %in% names(x))
is_path <- function(x) is_string(x) && file.exists(x)

has_no_place <- function(x, samples) {
  is_tximport(x) || inherits(x, c("Seurat", "EList", "ExpressionSet")) || is_path(x) ||
    (is.matrix(x) && !is.null(samples))
}

# For an input that has no place for results.
as_own_table <- function(found, prefix) {
  table <- found$table
  ours <- names(table) %in% found$record[["columns"]]
  found$record[["columns"]] <- names(table)[ours] <- paste0(prefix, names(table)[ours])
  with_expression(with_record(table, found$record, prefix), found, prefix)
}

where_results_are <- function(x, prefix) {
  paste0(
    "The results are in ", if (is_experiment(x)) "rowData()" else "$genes",
    " of the object that is returned",
    if (nzchar(prefix)) paste0(", under names that begin with '", prefix, "'"),
    if (!is.null(record_of(x, prefix))) {
      ", in place of those of the earlier run. To keep both, give each run a 'key' of its own"
    },
    "."
  )
}
