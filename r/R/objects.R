# Where each class keeps its table of genes, and the record of a run.

is_experiment <- function(x) methods::is(x, "SummarizedExperiment")
is_annotated <- function(x) methods::is(x, "Annotated")
has_genes <- function(x) methods::is(x, "DGEList") || methods::is(x, "MArrayLM")
has_table <- function(x) inherits(x, c("TopTags", "DGELRT", "DGEExact"))

genes_of <- function(x) {
  if (is_experiment(x)) return(SummarizedExperiment::rowData(x))
  if (has_table(x)) return(x$table)
  if (!has_genes(x)) return(x)
  if (!is.null(x$genes)) return(as.data.frame(x$genes))
  names <- if (!anyDuplicated(rownames(x))) rownames(x)
  data.frame(matrix(nrow = nrow(x), ncol = 0), row.names = names)
}

with_genes <- function(x, table) {
  if (is_experiment(x)) return(SummarizedExperiment::`rowData<-`(x, value = table))
  if (!has_table(x) && !has_genes(x)) return(table)
  x[[if (has_table(x)) "table" else "genes"]] <- table
  x
}

record_of <- function(x) {
  if (is_annotated(x)) S4Vectors::metadata(x)[["netfdr"]] else attr(x, "netfdr", exact = TRUE)
}

with_record <- function(x, record) {
  if (is_annotated(x)) S4Vectors::metadata(x)[["netfdr"]] <- record else attr(x, "netfdr") <- record
  x
}

# The columns of an earlier run would be read as the user's own.
without_results <- function(x) {
  # A test of edgeR's keeps its genes beside its table, and the command reads both.
  if (has_table(x)) for (name in run_columns_in(x$genes)) x$genes[[name]] <- NULL
  table <- genes_of(x)
  earlier <- record_of(x)[["columns"]]
  # edgeR and limma carry a DGEList's genes along, with the results of run() but without its record.
  carried <- has_genes(x) || any(c("PValue", "P.Value") %in% colnames(table))
  if (is.null(earlier) && carried) earlier <- run_columns_in(table)
  earlier <- intersect(earlier, colnames(table))
  if (!length(earlier)) return(x)
  for (name in earlier) table[[name]] <- NULL
  with_record(with_genes(x, table), NULL)
}

# The 'columns' in run.json, after a run on counts.
run_columns <- c(
  "baseMean", "log2FoldChange", "lfcSE", "stat", "pvalue_wald", "padj", "pvalue_robust", "pvalue",
  "prior_null", "lfdr", "lfdr_marginal", "qvalue", "significant", "significant_gated", "in_network",
  "weight", "significant_mirror", "z", "direction", "log2FoldChange_shrunk", "lfc_low", "lfc_high",
  "lfc_disagrees", "network_gene", "versus_baseline"
)

# No other tool writes pvalue_robust. So it shows that run() was here, and the contrasts' suffixes.
run_columns_in <- function(table) {
  marks <- grep("^pvalue_robust($|\\.)", colnames(table), value = TRUE)
  intersect(outer(run_columns, sub("pvalue_robust", "", marks), paste0), colnames(table))
}

# As in the result files, a column of the user's makes way under the suffix _input.
with_results <- function(x, columns, record) {
  table <- genes_of(x)
  for (name in intersect(names(columns), colnames(table))) {
    free <- name
    while (free %in% colnames(table)) free <- paste0(free, "_input")
    colnames(table)[colnames(table) == name] <- free
    doubt("Your column '", name, "' is now '", free, "', since netfdr gives one of that name.")
  }
  for (name in names(columns)) table[[name]] <- columns[[name]]
  record[["columns"]] <- names(columns)
  with_record(with_genes(x, described(table, names(columns))), record)
}

# DESeq2 picks its columns by their type, and fails on one that has none.
described <- function(table, names) {
  if (!methods::is(table, "DataFrame") || is.null(S4Vectors::mcols(table)$type)) return(table)
  ours <- colnames(table) %in% names
  S4Vectors::mcols(table)$type[ours] <- "netfdr"
  S4Vectors::mcols(table)$description[ours] <- "see ?netfdr::adjust"
  table
}

# Line results up with an object's rows. Several contrasts for one row lie side by side.
by_row <- function(results, rows, count, names, contrast) {
  lined_up <- function(some) as.list(results[some[match(seq_len(count), rows[some])], names])
  if (!anyDuplicated(rows)) return(lined_up(seq_along(rows)))
  each <- lapply(split(seq_along(rows), factor(contrast, unique(contrast))), lined_up)
  labels <- outer(names, names(each), paste, sep = ".")
  structure(unlist(each, recursive = FALSE, use.names = FALSE), names = c(labels))
}
