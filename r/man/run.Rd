\name{run}
\alias{run}
\title{Test raw counts, and control the FDR with a gene network}
\description{
Tests the counts with netfdr's robust test, whose error rate holds on samples with outliers. PyDESeq2
gives the fold changes, and \code{padj} for comparison. What the object says about the analysis is
used: its design or model matrix, its factors' coding, its size factors or offsets, and the genes'
lengths. What cannot be used stops the run, or is named in a warning. Spike-ins are not tested.
}
\usage{
run(x, design = getOption("netfdr.design"),
    contrast = getOption("netfdr.contrast"), ...,
    report = getOption("netfdr.report"), key = NULL)
}
\arguments{
\item{x}{A DESeqDataSet, SummarizedExperiment, SingleCellExperiment, DGEList or Seurat object of raw
counts; tximport's list; or the path of a folder with each sample's file, as from salmon.
Or measured values, such as intensities, an array or TPM: a SummarizedExperiment, EList or
ExpressionSet, a matrix with \code{samples}, or the path of a file, as from MaxQuant or DIA-NN.}
\item{design}{A formula over the samples' columns, such as \code{~ batch + group}. The default is the
object's own, or else holds just what is tested. Factors keep their order of levels. For a
spline, write \code{ns(time, df = 3)}, and for people with several samples \code{(1 | person)}.}
\item{contrast}{\code{c(column, tested level, reference level)}, or a list of such. \code{"a+b"} is the
mean of two levels. With neither
this nor \code{reference} or \code{term}, the design's last column is tested, and never an interaction.}
\item{\dots}{The options of \code{\link{adjust}}, but for those that name a table's p-values, effects
or contrasts; and those in the section below.}
\item{report}{The name of an HTML file, in which to explore the results.}
\item{key}{A word, such as \code{"second"}, under which to keep this run beside others. Its columns, its
assay and its record then begin with it, as \code{second_qvalue} and \code{metadata(x)$second_netfdr} do.}
}
\section{Options for counts}{
\describe{
\item{\code{reference}}{\code{c(column, level)}, to test every other level against this one.}
\item{\code{term}}{A slope, an interaction such as \code{"genotype:diet"}, or all levels of a factor.}
\item{\code{min_lfc}}{Test that the log2 fold change exceeds this, in either direction.}
\item{\code{sample_column}, \code{groupby}}{The columns of donors and of cell types. Single cells
\strong{need} \code{sample_column}, by which they are summed, since cells are not replicates.}
\item{\code{min_cells}}{Leave out sums of fewer cells.}
\item{\code{keep}, \code{drop}}{\code{c(column, level)}, a list of such, or \code{list(column = levels)}, to choose the samples
that are tested. The object that is returned keeps all of its own.}
\item{\code{size_factors}}{The column of the samples that holds your own, such as \code{"sizeFactor"};
or an assay. \code{"none"} leaves out the object's own factors and lengths.}
\item{\code{tx2gene}}{For a folder from salmon or kallisto: a data.frame of transcripts and their genes,
or the name of such a file or of a GTF.}
\item{\code{no_share}}{\code{TRUE} keeps the contrasts from lending each other weights.}
\item{\code{scale}}{\code{"counts"}, \code{"log2"} or \code{"linear"}, where the values do not show what they are.}
\item{\code{no_normalize}}{\code{TRUE} keeps the samples' levels of measured values, as for a pull-down.}
\item{\code{test}}{\code{"robust"}, or \code{"wald"} for DESeq2's own p-values.}
\item{\code{permutations}}{Repeat the analysis so many times with shuffled labels.}
\item{\code{part}}{The assay, if it is not \code{"counts"}; or the quantity in a file, such as \code{"iBAQ"}.}
\item{\code{samples}}{A table of the samples, if the object does not describe them.}
}
}
\value{
\code{x}, with the results in \code{rowData}, or for a DGEList in \code{$genes}. They are the columns
of \code{\link{adjust}}, \code{baseMean}, \code{log2FoldChange}, \code{lfcSE}, \code{stat},
\code{padj}, and \code{pvalue}: the one of \code{pvalue_robust} and \code{pvalue_wald} that was used.
Report \code{log2FoldChange_shrunk}, with its 95\% interval from \code{lfc_low} to \code{lfc_high}.
\code{z} and \code{direction} have the sign of the effect that was tested, and \code{lfc_disagrees}
marks the genes whose \code{log2FoldChange} has the other.
With several contrasts or cell types, each name ends in its own, as \code{qvalue.B} does. A second
run replaces the first, unless their keys differ. DESeq2's own \code{results} stay as they were.
For a Seurat object, EList, ExpressionSet, matrix, tximport's list, file or folder, the value is a data.frame of those columns, with a
row for each gene and contrast.

\code{\link{gene_table}} gives the results as a plain table, \code{\link{set_table}} the pathways and
network modules, and \code{\link{expression_values}} the values for figures.
}
\examples{
\dontrun{
se <- netfdr::run(se, design = ~ batch + group, contrast = c("group", "b", "a"))
SummarizedExperiment::rowData(se)$qvalue
}
}
