\name{install_netfdr}
\alias{install_netfdr}
\title{Install the netfdr command}
\description{
Makes a Python environment for this package alone, in \code{tools::R_user_dir("netfdr")}. A second
call replaces it, once the new one works. To remove it, delete that folder. Without it, the package
uses the \command{netfdr} on the PATH.
}
\usage{
install_netfdr(source, python = NULL, ask = interactive())
}
\arguments{
\item{source}{The folder of a clone of netfdr, a wheel, or a git URL.}
\item{python}{A Python of version 3.11 or later. The default is the first on the PATH, which on
Windows may be the launcher \command{py}. Windows is untested.}
\item{ask}{Whether to ask before the download.}
}
\details{
On Linux without an NVIDIA GPU it takes torch's CPU build, which is far smaller. The environment
variable \env{TORCH_INDEX} names another index for torch; if it is empty, pip's own is used.
}
\value{The path of the command, invisibly.}
\examples{
\dontrun{
netfdr::install_netfdr("~/netfdr")
}
}
