# From R's arguments to the command's options.

common_options <- c(
  "fdr", "network", "species", "string_version", "min_score", "physical", "evidence", "controls",
  "covariate", "gene_sets", "id_column", "mean_column", "method", "seed", "device", "jobs",
  "output", "also"
)
table_options <- c(common_options, "pvalue_column", "effect_column", "contrast_column")
count_options <- c(
  common_options, "design", "contrast", "reference", "term", "min_lfc", "test", "samples",
  "sample_column", "groupby", "no_share", "permutations", "part", "keep", "drop", "size_factors",
  "min_cells", "tx2gene", "scale", "no_normalize"
)
flags <- c("physical", "no_share", "no_normalize")
repeatable <- c("evidence", "covariate", "also", "term", "gene_sets")
paths <- c("output", "network", "samples", "tx2gene", "evidence", "controls", "gene_sets")
words_in <- c(contrast = 3, reference = 2, keep = 2, drop = 2)
# Arguments that DESeq2's and limma's users will try.
elsewhere <- c(
  alpha = "The level is 'fdr'. ",
  lfcThreshold = "Give run() 'min_lfc'. ",
  name = "Give run() a 'contrast' or a 'term'. ",
  coef = "Give adjust() topTable(fit, coef, n = Inf), or run() a 'contrast' or a 'term'. "
)

# An argument that is not given takes the option netfdr.<name>.
with_defaults <- function(given, known, others = "report") {
  names <- if (is.null(names(given))) character(length(given)) else names(given)
  if (length(unknown <- setdiff(names, known))) {
    fail(
      if (nzchar(unknown[1])) paste0("There is no argument '", unknown[1], "'. ")
      else "Arguments must be named. ",
      if (unknown[1] %in% names(elsewhere)) elsewhere[[unknown[1]]],
      "Choose among ", toString(c(known, others)), "."
    )
  }
  if (anyDuplicated(names)) {
    fail("'", names[anyDuplicated(names)], "' was given twice. Give several values as a list.")
  }
  defaults <- sapply(setdiff(known, names), function(name) {
    getOption(paste0("netfdr.", name))
  }, simplify = FALSE)
  Filter(Negate(is.null), c(given, defaults))
}

as_arguments <- function(options, folder) {
  as.character(unlist(Map(as_option, names(options), options, folder), use.names = FALSE))
}

as_option <- function(name, value, folder) {
  flag <- paste0("--", chartr("_", "-", name))
  if (name %in% flags) {
    if (!isTRUE(value) && !isFALSE(value)) fail("'", name, "' must be TRUE or FALSE.")
    return(flag[value])
  }
  if (name %in% names(words_in)) return(lapply(as_words(name, value), function(x) c(flag, x)))
  if (name == "gene_sets") value <- sets_in_files(value, folder)
  text <- as_text(in_files(name, value, folder), name)
  if (length(text) != 1 && !name %in% repeatable) fail("'", name, "' takes one value.")
  paste0(flag, "=", if (name %in% paths) as_paths(text) else text, recycle0 = TRUE)
}

# Name the files that R would open: no shell expands a quoted ~, and other text goes as UTF-8.
as_paths <- function(files) {
  files <- as.character(files)
  at_home <- startsWith(files, "~")
  files[at_home] <- path.expand(files[at_home])
  if (l10n_info()[["Latin-1"]]) iconv(enc2native(files), "", "latin1", mark = FALSE) else files
}

# One vector of words for each time that the option is given.
as_words <- function(name, value) {
  each <- if (is.list(value)) value else list(value)
  if (name %in% c("keep", "drop") && !is.null(names(value))) {
    each <- Map(c, rep(names(value), lengths(value)), unlist(lapply(value, as_text, name)))
  }
  if (any(lengths(each) != words_in[[name]])) {
    fail(
      "Give contrast = c(column, tested, reference), with \"a+b\" for the mean of two levels;",
      " reference, keep or drop = c(column, level); or lists of those."
    )
  }
  lapply(each, as_text, name)
}

as_text <- function(value, name) {
  if (inherits(value, "formula")) {
    return(paste(trimws(deparse(value, 500, backtick = TRUE)), collapse = " "))
  }
  if (is.list(value)) return(unlist(lapply(value, as_text, name)))
  if (is.matrix(value)) {
    fail("'", name, "' takes no matrix. Give a formula as the design, and name the groups to test.")
  }
  if (!is.atomic(value) || anyNA(value)) fail("'", name, "' takes text or numbers without NA.")
  if (!is.numeric(value)) return(as.character(value))
  vapply(value, format, "", digits = 15, scientific = FALSE, decimal.mark = ".")
}

# Where the command takes a file, R may give what the file would hold.
in_files <- function(name, value, folder) {
  if (name == "controls" && !(is_string(value) && file.exists(value))) {
    return(saved(data.frame(gene = as.character(value)), name, folder))
  }
  takes_table <- name %in% c("network", "evidence", "samples", "tx2gene")
  if (!takes_table || is.character(value)) return(value)
  each <- if (is_plain_list(value)) value else list(value)
  labels <- if (is.null(names(each))) rep(name, length(each)) else names(each)
  Map(function(one, label) if (is.character(one)) one else saved(one, label, folder), each, labels)
}

# The file's name is what the summary and the report call the object.
saved <- function(object, name, folder) {
  if (is.numeric(object) && !is.null(names(object))) {
    object <- data.frame(gene = names(object), score = unname(object))
  }
  dir.create(inner <- tempfile("input", folder))
  file <- file.path(inner, paste0(substr(gsub("[^A-Za-z0-9_]+", "_", name), 1, 40), ".rds"))
  # Version 2 writes plain vectors, where 3 would keep ALTREP classes such as arrow's.
  saveRDS(object, file, compress = FALSE, version = 2)
  file
}
