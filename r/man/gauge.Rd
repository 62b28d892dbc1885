\name{gauge}
\alias{gauge}
\title{Gauge Repeatability and Reproducibility}
\description{
The gauge R&R table, with intervals, the number of distinct categories, and the verdict by the 10\% and 30\% thresholds.
}
\usage{
gauge(data, part, operator = NULL, measurement, tolerance = NULL, report = NULL,
      REML = TRUE, intervals = c("adjusted", "normal"), level = 0.95, nested = FALSE)
}
\arguments{
\item{data}{A data frame.}
\item{part, operator, measurement}{The names of its columns. With no operator, or only one, the study is of
repeatability.}
\item{tolerance}{The upper specification limit less the lower.}
\item{report}{The path of an HTML report to write.}
\item{nested}{Whether each operator measured parts of their own, even where the parts' labels repeat. A study in which
no label has two operators is nested without it.}
\item{REML, intervals, level}{As for \code{\link{crossmix}}.}
}
\value{A list with the fields of the command line's JSON. \code{as.data.frame} gives its table. An unbounded
number of distinct categories is \code{NULL}.}
\examples{
set.seed(1)
study <- expand.grid(part = 1:10, operator = 1:3, trial = 1:3)
study$width <- rnorm(10)[study$part] + rnorm(3, sd = 0.1)[study$operator] + rnorm(90, sd = 0.1)
gauge(study, "part", "operator", "width", tolerance = 8)
}
