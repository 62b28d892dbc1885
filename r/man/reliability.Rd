\name{reliability}
\alias{reliability}
\title{Agreement, Consistency and Heritability}
\description{
Intraclass correlations for one measurement and for a mean, also known as G, Phi and entry-mean heritability, and
Cullis heritability. The intervals are at the fit's level, and allow for heavy tails unless the fit's assume normality.
}
\usage{
reliability(fit, object, sizes = list(), report = NULL, data = NULL,
            REML = TRUE, intervals = c("adjusted", "normal"), level = 0.95)
}
\arguments{
\item{fit}{A fit from \code{\link{crossmix}}, or a formula. A formula also serves where raters agree perfectly, so
that there is no fit.}
\item{object}{The name of the random term of the things measured.}
\item{sizes}{Numbers of levels to average over, named by grouping variable or \code{replicates}. Every combination is
given. The default is the harmonic mean number that an object has in the data.}
\item{report}{The path of an HTML report to write.}
\item{data, REML, intervals, level}{With a formula, as for \code{\link{crossmix}}.}
}
\value{A list with the fields of the command line's JSON. \code{as.data.frame} gives its table.}
\examples{
fit <- crossmix(score ~ (1 | Worker * Machine), nlme::Machines)
reliability(fit, "Worker", sizes = list(Machine = c(3, 6), replicates = 1))
}
