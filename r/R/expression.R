# Expression values and their samples, kept so that they follow an object's rows and columns.
#
# Where the samples are a SummarizedExperiment's columns, the values are an assay. Otherwise they
# lie in the record, and the object's rows point to theirs with tags. The samples' table always
# lies there, with such tags on the columns. A tag names its run, so no other run's can match.

assay_name <- function(prefix) paste0(prefix, "netfdr_expression")
row_tag <- function(prefix) paste0(prefix, "netfdr_row")
sample_tag <- function(prefix) paste0(prefix, "netfdr_sample")

expression_values <- function(x, key = NULL) {
  prefix <- chosen_prefix(x, key)
  stored <- stored_expression(x, prefix)
  samples <- tested_samples(x, stored, prefix)
  ids <- ids_in(x, record_of(x, prefix))
  if (is.null(stored$values)) {
    if (!assay_name(prefix) %in% assay_names(x)) lost("assay", assay_name(prefix))
    values <- SummarizedExperiment::assay(x, assay_name(prefix))[, samples$columns, drop = FALSE]
    return(`rownames<-`(values, ids))
  }
  rows <- followed(genes_of(x), row_tag(prefix), tags(stored$id, nrow(stored$values)))
  if (anyNA(rows)) mixed()
  once <- !is.data.frame(x) | !duplicated(rows) # a data.frame has each gene for each contrast
  values <- stored$values[rows[once], samples$places, drop = FALSE]
  `dimnames<-`(values, list(ids[once], samples$names))
}

sample_table <- function(x, key = NULL) {
  prefix <- chosen_prefix(x, key)
  stored <- stored_expression(x, prefix)
  samples <- tested_samples(x, stored, prefix)
  table <- stored$samples[samples$places, , drop = FALSE]
  if (!is.null(samples$names)) table$sample <- samples$names
  `rownames<-`(table, NULL)
}

stored_expression <- function(x, prefix) {
  if (is.null(stored <- record_of(x, prefix)[["expression"]])) {
    fail(
      "This object has no expression values. Give the one that run() returned, or run again if an",
      " older netfdr made it.",
      if (is.data.frame(x)) " A data.frame keeps them through x[rows, ], but not through subset()."
    )
  }
  stored
}

# The object's `columns` that were tested, their `places` in the record, and their `names` now.
tested_samples <- function(x, stored, prefix) {
  names <- stored$samples$sample
  if (stored$in_columns) {
    places <- followed(samples_of(x), sample_tag(prefix), tags(stored$id, length(names)))
    columns <- which(!is.na(places))
    return(list(columns = columns, places = places[columns], names = colnames(x)[columns]))
  }
  if (!is.null(stored$columns) && !identical(stored$columns, colnames(x))) {
    fail(
      "The object's columns have changed since run(), which tested its samples under other names.",
      " Take the expression values before you change the columns, or run again."
    )
  }
  list(places = seq_along(names), names = names)
}

tags <- function(id, count) paste0(id, "-", seq_len(count))

followed <- function(table, column, known) {
  if (is.null(given <- table[[column]])) lost("column", column)
  if (!all(given %in% c(known, NA))) mixed()
  match(given, known)
}

lost <- function(kind, name) {
  fail("The object has lost its ", kind, " '", name, "', and so its expression values. Run again.")
}

mixed <- function() {
  fail("This object was joined from several, so its expression values do not fit it. Run again.")
}

with_expression <- function(x, found, prefix) {
  if (is.null(found$expression) || is.null(found$samples)) return(x) # as from an older command
  values <- unname(as.matrix(found$expression[-1]))
  samples <- list2DF(lapply(found$samples, identity))
  are_sums <- !is.null(found$record$input[["pseudobulk"]])
  places <- if (has_samples(x) && !are_sums) places_of_columns(x, samples$sample)
  id <- found$record$files[["expression.rds"]] # its checksum
  stored <- list(id = id, samples = samples, in_columns = !is.null(places))
  if (stored$in_columns) {
    x <- with_sample_column(x, sample_tag(prefix), tags(id, nrow(samples))[places])
  } else if (has_samples(x) && !are_sums) {
    stored$columns <- colnames(x)
  }
  if (stored$in_columns && is_experiment(x)) {
    x <- with_assay(x, assay_name(prefix), values[, places, drop = FALSE])
  } else {
    stored$values <- values
    table <- genes_of(x)
    table[[row_tag(prefix)]] <- rep_len(tags(id, nrow(values)), nrow(x))
    x <- with_genes(x, described(table, row_tag(prefix)))
  }
  with_record(x, c(record_of(x, prefix), list(expression = stored)), prefix)
}

# Each column's place among the tested samples, or NULL if that is not certain.
places_of_columns <- function(x, tested) {
  names <- if (is.null(colnames(x))) as.character(seq_len(ncol(x)) - 1) else colnames(x)
  if (identical(names, tested)) return(seq_along(names))
  if (!anyDuplicated(names) && all(tested %in% names)) match(names, tested)
}

without_expression <- function(x, prefix) {
  if (assay_name(prefix) %in% assay_names(x)) x <- with_assay(x, assay_name(prefix), NULL)
  if (has_samples(x)) with_sample_column(x, sample_tag(prefix), NULL) else x
}
