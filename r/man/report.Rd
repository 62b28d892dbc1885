\name{report}
\alias{report}
\title{Write an HTML Report}
\description{One self-contained page about a fit: the answer in words, figures, checks, and a methods paragraph.}
\usage{report(fit, file)}
\arguments{
\item{fit}{A fit from \code{\link{crossmix}}.}
\item{file}{The path to write.}
}
\value{\code{file}, invisibly.}
\examples{
fit <- crossmix(score ~ Machine + (1 | Worker / Machine), nlme::Machines)
report(fit, tempfile(fileext = ".html"))
}
