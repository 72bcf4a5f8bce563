# Where each class keeps its table of genes, its table of samples, and the record of a run.

is_experiment <- function(x) methods::is(x, "SummarizedExperiment")
is_annotated <- function(x) methods::is(x, "Annotated")
has_genes <- function(x) methods::is(x, "DGEList") || methods::is(x, "MArrayLM")
has_table <- function(x) inherits(x, c("TopTags", "DGELRT", "DGEExact"))
has_samples <- function(x) is_experiment(x) || methods::is(x, "DGEList")
is_table <- function(x) is.data.frame(x) || methods::is(x, "DataFrame") || has_table(x)
is_known <- function(x) has_samples(x) || has_genes(x) || is_table(x)
is_several <- function(x) is_plain_list(x) || identical(class(x)[1], "SimpleList")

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

samples_of <- function(x) {
  if (is_experiment(x)) SummarizedExperiment::colData(x) else if (has_samples(x)) x$samples
}

with_sample_column <- function(x, name, values) {
  if (is_experiment(x)) x[[name]] <- values else x$samples[[name]] <- values
  x
}

assay_names <- function(x) if (is_experiment(x)) SummarizedExperiment::assayNames(x)

with_assay <- function(x, name, values) {
  SummarizedExperiment::`assay<-`(x, name, withDimnames = FALSE, value = values)
}

metadata_of <- function(x) if (is_annotated(x)) S4Vectors::metadata(x) else attributes(x)
record_of <- function(x, prefix = "") metadata_of(x)[[paste0(prefix, "netfdr")]]

with_record <- function(x, record, prefix = "") {
  name <- paste0(prefix, "netfdr")
  if (is_annotated(x)) S4Vectors::metadata(x)[[name]] <- record else attr(x, name) <- record
  x
}
