# The genes' results, from whatever class holds them, as one plain table.

gene_table <- function(x, contrast = NULL, key = NULL) {
  table <- long_table(x, key)
  known <- levels(table[["contrast"]])
  if (!is.null(known)) table$contrast <- as.character(table$contrast)
  of_contrast(table, contrast, known)
}

of_contrast <- function(table, contrast, known = unique(table[["contrast"]])) {
  if (is.null(contrast)) return(table)
  if (is.null(known)) fail("There is one contrast here. Leave 'contrast' out.")
  if (!is_string(contrast) || !contrast %in% known) {
    fail("Name one contrast, among ", toString(sQuote(known, FALSE)), ".")
  }
  `rownames<-`(table[which(table$contrast == contrast), names(table) != "contrast"], NULL)
}

# With several contrasts, the first column is a factor of their names.
long_table <- function(x, key) {
  if (is_several(x) && length(x)) return(stacked(lapply(as.list(x), long_table, key)))
  prefix <- chosen_prefix(x, key)
  ours <- result_columns(x, prefix)
  table <- genes_of(x)
  record <- record_of(x, prefix)
  front <- c(contrast_in(x, record), list(gene = ids_in(x, record)), labels_in(x, prefix))
  # A table's own columns hold its effects, and a DESeqDataSet keeps its own baseMean.
  own <- if (is_table(x)) colnames(table) else "baseMean"
  used <- c(ours, "contrast", row_tag(prefix), paste0(prefix, label_columns))
  own <- columns_in(table, setdiff(own, c(used, record$input$columns[c("id", "contrast")])))
  one_contrast <- function(names) {
    columns <- columns_in(table, names)
    names(columns) <- sub(paste0("^", prefix, "([^.]*).*"), "\\1", names(columns))
    columns <- c(front, columns, own)
    list2DF(columns[!duplicated(names(columns))])
  }
  # Neither a key nor a column of netfdr's has a dot, so the first one begins the contrast's name.
  suffixes <- sub("^[^.]*\\.?", "", ours)
  if (all(suffixes == "")) return(one_contrast(ours))
  stacked(lapply(split(ours, factor(suffixes, unique(suffixes))), one_contrast))
}

result_columns <- function(x, prefix) {
  table <- if (is_known(x)) genes_of(x)
  listed <- record_of(x, prefix)[["columns"]]
  if (is.null(listed)) listed <- run_columns_in(table, prefix, "lfdr_marginal")
  found <- setdiff(intersect(listed, colnames(table)), paste0(prefix, label_columns))
  if (!length(found)) {
    fail("This object has no results of netfdr. Give the one that run() or adjust() returned.")
  }
  found
}

columns_in <- function(table, names) {
  columns <- sapply(intersect(names, colnames(table)), function(x) table[[x]], simplify = FALSE)
  lapply(Filter(function(column) is.atomic(column) && is.null(dim(column)), columns), unname)
}

# The column of contrasts, in a table that has a row for each gene and contrast.
contrast_in <- function(x, record) {
  if (!is_table(x) || (!is.null(record) && is.null(record[["contrasts"]]))) return(NULL)
  column <- c(record$input$columns[["contrast"]], "contrast")[1]
  if (is.null(given <- genes_of(x)[[column]])) return(NULL)
  list(contrast = factor(given, union(as.character(given), names(record[["contrasts"]]))))
}

ids_in <- function(x, record) {
  table <- genes_of(x)
  named <- if (is_table(x)) columns_in(table, c(record$input$columns[["id"]], "gene"))
  is_numbered <- is.data.frame(x) && is.integer(attr(x, "row.names"))
  rows <- if (!is_numbered) rownames(x)
  texts <- Filter(is.character, columns_in(table, colnames(table)))
  as.character(Find(Negate(is.null), c(named, list(rows), texts, list(rownames(table)))))
}

# An object from before netfdr gave symbols has them as NA.
labels_in <- function(x, prefix) {
  table <- genes_of(x)
  sapply(label_columns, simplify = FALSE, function(name) {
    beside <- if (has_table(x)) x$genes[[name]]
    found <- list(table[[paste0(prefix, name)]], table[[name]], beside, rep(NA, nrow(table)))
    as.character(Find(Negate(is.null), found))
  })
}

# Put tables under each other, and name their contrasts as the command does.
stacked <- function(tables) {
  names <- if (is.null(names(tables))) character(length(tables)) else names(tables)
  names <- ifelse(nzchar(names), names, seq_along(names))
  if (anyDuplicated(names)) names <- paste(names, seq_along(names))
  columns <- setdiff(unlist(lapply(tables, colnames)), "contrast")
  named <- function(table, name) {
    inner <- table[["contrast"]]
    contrast <- factor(rep(name, nrow(table)), name)
    if (!is.null(inner)) contrast <- `levels<-`(inner, paste0(name, ", ", levels(inner)))
    table[setdiff(columns, colnames(table))] <- list(rep(NA, nrow(table)))
    c(list(contrast = contrast), table[columns])
  }
  list2DF(do.call(Map, c(list(joined), unname(Map(named, tables, names)))))
}

# Unlike c() and rbind(), this copes with a factor in one table and text or NA in another.
joined <- function(...) {
  parts <- list(...)
  if (all(vapply(parts, is.factor, NA))) unlist(parts) else unlist(lapply(parts, as.vector))
}
