# Several runs in one object. All that a run adds has its prefix, which without a key is "".

prefix_of <- function(key) {
  if (is.null(key)) return("")
  if (!is_string(key) || !grepl("^[A-Za-z]\\w*$", key, perl = TRUE)) {
    fail("'key' must be one word of letters, digits and underscores, such as \"second\".")
  }
  paste0(key, "_")
}

# Find the runs by their records or, where those were lost, by what else they left.
prefixes_in <- function(x) {
  records <- names(Filter(is.list, metadata_of(x)))
  columns <- if (is_known(x)) colnames(genes_of(x))
  unique(c(
    prefixes_of(records, "netfdr$"),
    prefixes_of(columns, "lfdr_marginal($|\\.)"),
    prefixes_of(c(assay_names(x), colnames(samples_of(x))), "netfdr_(expression|sample)$")
  ))
}

prefixes_of <- function(names, ending) {
  names <- as.character(names)
  regmatches(names, regexpr(paste0("^(\\w+_)?(?=", ending, ")"), names, perl = TRUE))
}

# Refuse a key that the object lacks, unless it has no run at all.
chosen_prefix <- function(x, key) {
  prefix <- prefix_of(key)
  known <- prefixes_in(x)
  if (length(known) && !prefix %in% known) {
    keys <- ifelse(nzchar(known), paste0("key = \"", sub("_$", "", known), "\""), "no key")
    fail(
      "This object has no run ", if (is.null(key)) "without a key" else paste0("'", key, "'"),
      ". Give ", paste(keys, collapse = " or "), "."
    )
  }
  prefix
}
