\name{filter_fun}
\alias{filter_fun}
\title{Let DESeq2's padj be netfdr's q-value}
\description{
Give it to \code{DESeq2::results} as \code{filterFun}, where users of IHW give \code{ihw}. Other
settings come from options, such as \code{options(netfdr.species = "mouse")}.
}
\usage{
filter_fun(res, filter, alpha = 0.1, pAdjustMethod = "BH")
}
\arguments{
\item{res}{The results, which \code{results} passes.}
\item{filter}{If given, a further covariate beside \code{baseMean}.}
\item{alpha}{The FDR level.}
\item{pAdjustMethod}{Must be left as it is.}
}
\value{\code{res} with the q-values in \code{padj}, and the columns of \code{\link{adjust}}.}
\examples{
\dontrun{
res <- DESeq2::results(dds, filterFun = netfdr::filter_fun, alpha = 0.05)
}
}
