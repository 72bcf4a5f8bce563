\name{set_table}
\alias{set_table}
\title{The pathways and network modules of a run}
\description{
\code{\link{run}} also tests which sets of genes move more than genes at large, with the true
correlation of their genes. By default these are the network's modules, and STRING's Reactome and GO terms.
}
\usage{
set_table(x, contrast = NULL, key = NULL)
}
\arguments{
\item{x}{The object that \code{run} returned.}
\item{contrast}{The name of one contrast or cell type, where there are several. By default all are
given, with a first column \code{contrast}.}
\item{key}{The \code{key} that \code{run} was given, if any.}
}
\value{
A data.frame with a row for each tested set, the least q-value first.
\item{set, collection, n_genes}{Its name, where it is from, and how many of its genes were tested.}
\item{direction, effect}{Up or down, and its genes' typical log2 fold change.}
\item{pvalue, qvalue, significant}{The test, and whether the set is called at \code{fdr}.}
\item{theme}{The called set that stands for it.}
\item{genes}{Those that carry it, joined by commas.}
}
\examples{
\dontrun{
se <- netfdr::run(se, contrast = c("group", "b", "a"))
subset(netfdr::set_table(se), set == theme)
}
}
