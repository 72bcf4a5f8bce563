# The columns that a run adds to an object, and how they are taken out again.

# The 'columns' in run.json, after a run on counts.
run_columns <- c(
  "baseMean", "log2FoldChange", "lfcSE", "stat", "pvalue_wald", "padj", "pvalue_robust", "pvalue",
  "prior_null", "lfdr", "lfdr_marginal", "qvalue", "significant", "significant_gated", "in_network",
  "weight", "significant_mirror", "z", "direction", "log2FoldChange_shrunk", "lfc_low", "lfc_high",
  "lfc_disagrees", "network_gene", "versus_baseline"
)

# These are the same in all contrasts, and are added only where the user has none of that name.
label_columns <- c("symbol", "description")

# Find a run's columns without its record. No other tool writes the `mark`, so that shows the
# contrasts' suffixes. Only run() writes pvalue_robust.
run_columns_in <- function(table, prefix, mark = "pvalue_robust") {
  mark <- paste0("^", prefix, mark)
  suffixes <- sub(mark, "", grep(paste0(mark, "($|\\.)"), colnames(table), value = TRUE))
  intersect(outer(paste0(prefix, run_columns), suffixes, paste0), colnames(table))
}

# What an earlier run left would be read as the user's own.
without_results <- function(x) Reduce(without_run, prefixes_in(x), without_carried(x))

# A test of edgeR's keeps its genes beside its table, and the command reads both.
without_carried <- function(x) {
  if (!has_table(x) || is.null(x$genes)) return(x)
  for (prefix in prefixes_in(x$genes)) {
    for (name in c(run_columns_in(x$genes, prefix), row_tag(prefix))) x$genes[[name]] <- NULL
  }
  x
}

without_run <- function(x, prefix) {
  table <- genes_of(x)
  record <- record_of(x, prefix)
  # edgeR and limma carry a DGEList's genes along, with the results of run() but without its record.
  carried <- has_genes(x) || any(c("PValue", "P.Value") %in% colnames(table))
  earlier <- if (is.null(record) && carried) run_columns_in(table, prefix) else record[["columns"]]
  # Symbols that the user has replaced since are the user's.
  labels <- record[["labels"]]
  edited <- Filter(function(name) !all(table[[name]] %in% labels[[name]]), names(labels))
  earlier <- intersect(c(setdiff(earlier, edited), row_tag(prefix)), colnames(table))
  for (name in earlier) table[[name]] <- NULL
  if (length(earlier)) x <- with_genes(x, table)
  with_record(without_expression(x, prefix), NULL, prefix)
}

# As in the result files, a column of the user's makes way under the suffix _input.
with_results <- function(x, columns, record, prefix = "") {
  is_label <- names(columns) %in% label_columns
  names(columns) <- paste0(prefix, names(columns))
  table <- genes_of(x)
  for (name in intersect(names(columns), colnames(table))) {
    free <- name
    while (free %in% colnames(table)) free <- paste0(free, "_input")
    colnames(table)[colnames(table) == name] <- free
    doubt("Your column '", name, "' is now '", free, "', since netfdr gives one of that name.")
  }
  for (name in names(columns)) table[[name]] <- columns[[name]]
  record[["columns"]] <- names(columns)
  record[["labels"]] <- lapply(columns[is_label], unique)
  with_record(with_genes(x, described(table, names(columns))), record, prefix)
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
by_row <- function(results, rows, x, names, contrast) {
  lined_up <- function(some, names) {
    as.list(results[some[match(seq_len(nrow(x)), rows[some])], names, drop = FALSE])
  }
  own <- c(colnames(genes_of(x)), if (has_table(x)) colnames(x$genes))
  labels <- lined_up(seq_along(rows), setdiff(intersect(label_columns, colnames(results)), own))
  names <- setdiff(names, label_columns)
  if (!anyDuplicated(rows)) return(c(lined_up(seq_along(rows), names), labels))
  each <- lapply(split(seq_along(rows), factor(contrast, unique(contrast))), lined_up, names)
  suffixed <- outer(names, names(each), paste, sep = ".")
  c(structure(unlist(each, recursive = FALSE, use.names = FALSE), names = c(suffixed)), labels)
}
