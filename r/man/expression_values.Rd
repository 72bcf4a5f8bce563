\name{expression_values}
\alias{expression_values}
\alias{sample_table}
\title{Expression values for figures, and their samples}
\description{
Normalised log2 values with a steady variance, for heatmaps, principal components and plots of single
genes. Batches are not taken out. For tests, use the counts.
}
\usage{
expression_values(x, key = NULL)
sample_table(x, key = NULL)
}
\arguments{
\item{x}{The object that \code{\link{run}} returned, or some of its rows and columns.}
\item{key}{The \code{key} that \code{run} was given, if any.}
}
\details{
Both follow the order and the names that \code{x} has now. Samples that were not tested are left out.
Where cells were summed, the samples are the sums that were tested, whichever cells \code{x} still has.

A SummarizedExperiment, DESeqDataSet or SingleCellExperiment holds the values as the assay
\code{netfdr_expression}, with \code{NA} for samples that were not tested. Sums, and the values of
other classes, lie in the record of the run. The columns \code{netfdr_row} and \code{netfdr_sample} tie
the genes and samples to that, so leave them in place. A data.frame keeps its record through
\code{x[rows, ]}, but not through \code{subset}.
}
\value{
\code{expression_values} gives a matrix of genes by samples. Where \code{x} has a row for each gene and
contrast, each gene comes once, where it first appears.

\code{sample_table} gives a data.frame with a row for each column of that matrix: \code{sample}, the
samples' columns as they were tested, \code{reads}, \code{genes_detected}, \code{size_factor} and \code{outlier}.
}
\seealso{\code{\link{gene_table}}, and \code{vignette("figures", "netfdr")}}
\examples{
\dontrun{
se <- netfdr::run(se, contrast = c("group", "b", "a"))
boxplot(netfdr::expression_values(se)["TP53", ] ~ netfdr::sample_table(se)$group)
}
}
