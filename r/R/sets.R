# Pathways and network modules.

set_table <- function(x, contrast = NULL, key = NULL) {
  sets <- record_of(x, chosen_prefix(x, key))[["gene_sets"]]
  if (is.null(table <- sets[["table"]])) {
    advice <- "Give run() counts, with a network or 'gene_sets', and keep the object it returns."
    fail("This object has no tested gene sets. ", c(in_r_words(sets[["not_tested"]]), advice)[1])
  }
  of_contrast(table, contrast)
}

# A named list of vectors is one collection, and any other list holds several.
sets_in_files <- function(value, folder) {
  if (is.character(value)) return(value)
  if (is.data.frame(value)) return(saved(as.data.frame(value), "sets", folder))
  if (!is_plain_list(value)) {
    fail("'gene_sets' takes names of collections, files, a named list of genes, or a data.frame.")
  }
  if (is.null(names(value)) || !all(vapply(value, is.atomic, NA))) {
    return(lapply(value, sets_in_files, folder))
  }
  genes <- unlist(lapply(value, function(x) as_text(x[!is.na(x)], "gene_sets")), use.names = FALSE)
  sizes <- vapply(value, function(x) sum(!is.na(x)), 0)
  saved(data.frame(source = rep(names(value), sizes), target = genes), "sets", folder)
}
