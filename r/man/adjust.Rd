\name{adjust}
\alias{adjust}
\title{Add netfdr's q-values to a table of results}
\description{
Controls the false discovery rate (FDR) with the help of a gene network. Use the new column
\code{qvalue} where you would use \code{padj}. A table inherits the errors of the test that made it,
so for patients' samples give the counts to \code{\link{run}}.
}
\usage{
adjust(x, ..., report = getOption("netfdr.report"))
}
\arguments{
\item{x}{The results for \strong{all} tested genes: DESeqResults, topTags, topTable, an MArrayLM after
\code{eBayes}, a data.frame, or a list of them. Gene ids are the row names or a column. Every
coefficient of an MArrayLM is adjusted; for one, give \code{topTable(fit, coef, n = Inf)}.}
\item{\dots}{Options of the netfdr command, with underscores. See the section below.}
\item{report}{The name of an HTML file, in which to explore the results.}
}
\section{Options}{
Each defaults to \code{getOption("netfdr.<name>")}, and failing that to the command's own default.
\describe{
\item{\code{fdr}}{The level, 0.1. The q-values do not depend on it.}
\item{\code{species}, \code{string_version}, \code{min_score}, \code{physical}}{Which STRING network:
\code{"human"}, \code{"12.0"}, 700 and \code{FALSE}. It is downloaded once.}
\item{\code{network}}{\code{"string"}, \code{"none"}, a file, or a data.frame of edges.}
\item{\code{evidence}}{The results of a study that shares no samples with this one: a table, a named
vector of scores, a file, or a list of them.}
\item{\code{controls}}{Genes that have no effect, as a vector or a file, to check the FDR against.}
\item{\code{covariate}}{Further columns to learn weights from.}
\item{\code{id_column}, \code{pvalue_column}, \code{mean_column}, \code{effect_column},
\code{contrast_column}}{The table's columns, if they are not found by their names.}
\item{\code{gene_sets}}{\code{"reactome"}, \code{"go"}, \code{"hallmark"}, \code{"none"}, a GMT file, a
named list of genes, a data.frame with \code{source}, \code{target} and perhaps \code{weight}, or an
unnamed list of those. \code{\link{run}} tests them. For a table they only name the report's modules.}
\item{\code{output}, \code{also}}{A folder in which to keep all result files, and further formats.}
\item{\code{method}, \code{seed}, \code{device}, \code{jobs}}{As in \command{netfdr run --help}.}
}
}
\value{
\code{x}, in its own class and order of rows, with these columns. Most people need only the first two.
\item{qvalue}{The least FDR level at which the gene is called.}
\item{significant}{Whether it is called at \code{fdr}.}
\item{weight}{How much it was favoured; 1 is neutral.}
\item{lfdr}{An estimate of the chance that it has no effect.}
\item{versus_baseline}{Whether it is gained, lost or shared, against your own adjusted p-values.}
\item{prior_null, lfdr_marginal}{That chance before its own p-value is seen, and without the network.}
\item{in_network, network_gene}{Whether it has a link in the network, and its name there.}
\item{significant_gated, significant_mirror}{The calls of two other rules, for comparison only.}
\item{symbol, description}{From STRING, or \code{NA}. Your own columns of these names stay as they are.}

Your \code{padj} stays as it is, and \code{summary} still counts that; see \code{\link{filter_fun}}.

An MArrayLM gets them in \code{$genes}, so that \code{topTable} shows them. Where a row has several
contrasts, each name ends in its contrast, as \code{qvalue.b_vs_a} does. Any other column of yours with one
of these names gets the suffix \code{_input}, with a warning.

The record of the run is \code{metadata(x)$netfdr}, or for classes without metadata
\code{attr(x, "netfdr")}. The summary comes as a message. Warnings have the class
\code{netfdr_warning}, and errors \code{netfdr_error}.
}
\seealso{\code{\link{gene_table}}, \code{\link{filter_fun}}, \code{\link{run}}, \code{\link{install_netfdr}}}
\examples{
\dontrun{
res <- netfdr::adjust(DESeq2::results(dds), species = "mouse", report = "report.html")
subset(res, qvalue <= 0.1)
}
}
