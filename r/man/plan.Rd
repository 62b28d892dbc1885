\name{plan}
\alias{plan}
\title{Plan the Next Study}
\description{
The cheapest balanced design that reaches a target reliability or interval width, taking the fitted variances as true.
}
\usage{
plan(fit, reliability = NULL, object = NULL, consistency = FALSE,
     width = NULL, parameter = NULL, cost = list(), fixed = list(), most = list())
}
\arguments{
\item{fit}{A fit from \code{\link{crossmix}}.}
\item{reliability, object}{The averaged reliability to reach, and the random term of the things measured.}
\item{consistency}{Whether the reliability is consistency, and not agreement.}
\item{width, parameter}{The full width of the interval to reach, and a slope's name or \code{"var(group)"}.}
\item{cost}{The cost of a level of each grouping variable, and of an \code{observation} (1 if not given).}
\item{fixed, most}{Sizes that are not to change, and the largest allowed, by grouping variable or \code{replicates}.}
}
\value{A list with the fields of the command line's JSON. \code{as.data.frame} gives the sizes.}
\examples{
fit <- crossmix(score ~ (1 | Worker * Machine), nlme::Machines)
plan(fit, reliability = 0.8, object = "Worker", cost = c(Machine = 100, observation = 2))
}
