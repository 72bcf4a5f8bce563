# Tables of p-values.

# Each row carries a number through the command. It is negative, so that it cannot pass for an id.
row_column <- "netfdr_place"

adjust <- function(x, ..., report = getOption("netfdr.report")) {
  name <- deparse(substitute(x), nlines = 1)
  options <- with_defaults(list(...), table_options)
  several <- is_several(x)
  tables <- lapply(if (several) as.list(x) else list(x), checked_table)
  if (!length(tables)) fail("The list is empty. Give at least one table of results.")
  starts <- cumsum(c(0, vapply(tables, nrow, 0)))[seq_along(tables)]
  marked <- Map(with_row_numbers, tables, starts)
  found <- analyse(if (several) marked else marked[[1]], name, options, report)
  adjusted <- Map(with_own_rows, tables, starts, list(found), several)
  if (!several) return(adjusted[[1]])
  for (i in seq_along(adjusted)) x[[i]] <- adjusted[[i]]
  with_record(x, found$record)
}

filter_fun <- function(res, filter, alpha = 0.1, pAdjustMethod = "BH") { # nolint: object_name.
  if (!pAdjustMethod %in% c("BH", "fdr")) {
    fail("netfdr controls the FDR, so leave pAdjustMethod as it is.")
  }
  res$padj <- NULL
  if (missing(filter)) {
    res <- adjust(res, fdr = alpha)
  } else {
    res$filter <- filter
    res <- adjust(res, fdr = alpha, covariate = c("filter", getOption("netfdr.covariate")))
    res$filter <- NULL
  }
  res$padj <- res$qvalue
  S4Vectors::mcols(res)[ncol(res), c("type", "description")] <- list("results", "netfdr q-values")
  S4Vectors::metadata(res)$alpha <- alpha
  res[, order(colnames(res) %in% record_of(res)$columns)]
}

checked_table <- function(x) {
  if (has_samples(x)) {
    fail("A ", class(x)[1], " holds counts. Give it to run(), or give adjust() its results.")
  }
  if (!is_table(x) && !has_genes(x)) {
    fail(
      "adjust() takes DESeqResults, topTags, topTable, an MArrayLM, a data.frame or a list of",
      " them, and not a ", class(x)[1], ". For bare p-values, give data.frame(gene, pvalue)."
    )
  }
  without_results(x)
}

with_row_numbers <- function(x, start) {
  table <- genes_of(x)
  table[[row_column]] <- -(start + seq_len(nrow(table)))
  with_genes(x, table)
}

with_own_rows <- function(x, start, found, in_list) {
  rows <- -found$table[[row_column]] - start
  own <- which(rows >= 1 & rows <= nrow(x))
  results <- found$table[own, ]
  # Only a screen's p-value is not the user's own, since it joins two one-sided ones.
  names <- setdiff(found$record[["columns"]], if (is.null(results[["direction"]])) "pvalue")
  if ("pvalue" %in% colnames(genes_of(x))) names <- setdiff(names, "pvalue")
  column <- found$record$input$columns[["contrast"]]
  contrast <- if (!is.null(column)) as.character(results[[column]])
  own_record <- if (length(unique(contrast)) == 1) found$record$contrasts[[contrast[1]]]
  record <- if (is.null(own_record)) found$record else c(own_record, found$record["input"])
  if (in_list) contrast <- sub("^.*?, ", "", contrast) # the command puts the list's name first
  with_results(x, by_row(results, rows[own], x, names, contrast), record)
}
