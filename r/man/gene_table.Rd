\name{gene_table}
\alias{gene_table}
\title{The genes' results as a plain table}
\description{
Gives the same columns whatever the object's class, and however many contrasts it has.
}
\usage{
gene_table(x, contrast = NULL, key = NULL)
}
\arguments{
\item{x}{The object that \code{\link{run}} or \code{\link{adjust}} returned, or some of its rows.}
\item{contrast}{The name of one contrast or cell type, or of a table in a list. By default all are
given, one below the other, with a first column \code{contrast} if there are several.}
\item{key}{The \code{key} that \code{run} was given, if any.}
}
\value{
A data.frame with the genes in the order of \code{x}.
\item{gene}{The id.}
\item{symbol, description}{Your own columns of these names, or else netfdr's. \code{NA} where unknown.}

The columns of \code{\link{run}} or \code{\link{adjust}} follow, without key or contrast in their
names. If \code{x} is a table, its own columns come last. So does the \code{baseMean} that a
fitted DESeqDataSet keeps.
}
\seealso{\code{\link{set_table}}, \code{\link{expression_values}}}
\examples{
\dontrun{
se <- netfdr::run(se, reference = c("group", "a"))
subset(netfdr::gene_table(se, "b_vs_a"), significant)
}
}
