\name{after-a-fit}
\alias{after-a-fit}
\alias{bootMer}
\alias{drop1.crossmix}
\alias{getME}
\alias{isSingular}
\alias{ranova}
\alias{refit}
\title{Deletions, Refits and the Parts of a Fit}
\description{
These stand in for lme4's and lmerTest's functions of the same names, and pass those packages' own fits on to them.
If you attach those packages, attach crossmix last, or write \code{crossmix::bootMer} and \code{crossmix::ranova}.
}
\usage{
\method{drop1}{crossmix}(object, scope, test = c("none", "Chisq", "F"), k = 2, ...)

ranova(model, reduce.terms = TRUE, ...)

refit(object, newresp, ...)

bootMer(x, FUN, nsim = 1, seed = NULL, use.u = FALSE,
        re.form = if (use.u) NULL else NA, type = "parametric", ...)

isSingular(x, tol = 1e-4)

getME(object, name, ...)
}
\arguments{
\item{object, model, x}{A fit from \code{\link{crossmix}}.}
\item{scope}{The fixed terms to drop in turn; by default those that no other term holds.}
\item{test}{\code{"Chisq"} for likelihood ratios by ML, as in lme4, or \code{"F"} for the tests that lmerTest gives.}
\item{k}{The penalty for each parameter in the AIC.}
\item{reduce.terms}{Whether a term with slopes loses one at a time, or goes as a whole.}
\item{newresp}{A response with a value for each fitted row.}
\item{FUN}{A function from a fit to a numeric vector.}
\item{nsim, seed, use.u, re.form}{As for \code{\link{simulate.crossmix}}.}
\item{type}{Only \code{"parametric"}.}
\item{tol}{If given, a relative standard deviation below it counts as zero too.}
\item{name}{Any of \code{X}, \code{y}, \code{mu}, \code{beta}, \code{fixef}, \code{sigma}, \code{offset}, \code{n}, \code{N},
\code{p}, \code{is_REML}, \code{theta}, \code{lower}, \code{b}, \code{u}, \code{Z}, \code{Zt}, \code{Lambda},
\code{Lambdat}, \code{flist}, \code{cnms}, \code{Gp}, \code{q}, \code{l_i}, \code{m}, \code{k}, \code{n_rtrms} and
\code{n_rfacs}.}
\item{\dots}{Ignored with a warning.}
}
\details{
\code{ranova} takes its p-values from the boundary mixture, so they are smaller than lmerTest's.

\code{bootMer} refits in R for each draw, unless \code{FUN} is \code{fixef}. That, and
\code{confint(method = "boot")}, run in the library and are many times as quick. A draw that cannot be fitted is a row
of \code{NA}.
}
\value{
What lme4 or lmerTest returns.
}
\examples{
fit <- crossmix(score ~ Machine + (1 | Worker) + (1 | Worker:Machine), nlme::Machines)
drop1(fit, test = "Chisq")
ranova(fit)
apply(bootMer(fit, fixef, 200, seed = 1)$t, 2, sd)
getME(fit, "theta")
}
