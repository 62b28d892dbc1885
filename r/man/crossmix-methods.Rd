\name{crossmix-methods}
\alias{crossmix-methods}
\alias{VarCorr}
\alias{augment}
\alias{fixef}
\alias{glance}
\alias{ranef}
\alias{tidy}
\alias{anova.crossmix}
\alias{as.list.crossmix}
\alias{confint.crossmix}
\alias{influence.crossmix}
\alias{predict.crossmix}
\alias{simulate.crossmix}
\title{Methods for a Fit}
\description{
\code{print}, \code{summary}, \code{fixef}, \code{ranef}, \code{coef}, \code{VarCorr}, \code{vcov}, \code{sigma},
\code{logLik}, \code{AIC}, \code{BIC}, \code{deviance}, \code{nobs}, \code{df.residual}, \code{fitted},
\code{residuals}, \code{hatvalues}, \code{cooks.distance}, \code{weights}, \code{family}, \code{update}, \code{formula}, \code{terms}, \code{model.frame}, \code{model.matrix} and \code{plot}
work as for lme4; \code{tidy}, \code{glance} and \code{augment} as in broom.mixed, without \code{"ran_coefs"}; and emmeans takes a fit directly.
So do car's \code{Anova}, \code{linearHypothesis} and \code{vif}, \code{multcomp::glht}, and performance's \code{r2} and
\code{icc}. The methods below have more to say, and \link{after-a-fit} has the rest.
}
\usage{
\method{confint}{crossmix}(object, parm, level = object$results$level,
        method = object$results$intervals, oldNames = TRUE, quiet = TRUE, ...,
        nsim = 500, seed = NULL, boot.type = "perc")

\method{predict}{crossmix}(object, newdata = NULL, re.form = NULL,
        allow.new.levels = FALSE, se.fit = FALSE,
        interval = c("none", "prediction"), level = object$results$level,
        type = c("link", "response"), na.action = na.pass, weights = NULL, ...)

\method{anova}{crossmix}(object, ..., refit = TRUE, type = 3, ddf = "Satterthwaite",
      test = NULL, model.names = NULL)

\method{simulate}{crossmix}(object, nsim = 1, seed = NULL, use.u = FALSE,
         re.form = if (use.u) NULL else NA, ...)

\method{influence}{crossmix}(model, groups, ...)

\method{as.list}{crossmix}(x, ...)
}
\arguments{
\item{object, model, x}{A fit from \code{\link{crossmix}}.}
\item{parm}{The parameters, by name or number, or \code{"theta_"} or \code{"beta_"}.}
\item{level}{The confidence level; by default the fit's.}
\item{method}{Any kind of \code{intervals} that \code{\link{crossmix}} takes, or lme4's \code{"Wald"} or \code{"boot"}; by
default the fit's own.}
\item{oldNames}{Whether standard deviations are named \code{.sig01} and so on.}
\item{quiet}{For lme4's scripts. No progress is ever printed.}
\item{newdata}{The rows to predict; by default the fitted ones.}
\item{re.form}{The random terms whose predicted effects are used: \code{NULL} for all, \code{NA} for none, or a formula.}
\item{allow.new.levels}{Whether a level that the fit did not see is given the effect 0, or is an error.}
\item{se.fit}{Whether to give standard errors too. A new level adds its term's whole variance.}
\item{interval}{\code{"prediction"} for an interval that covers a new observation; for a binary or count response, its
probability or mean.}
\item{type}{For \code{predict}, the scale of a binary or count response. For \code{anova}, the type of the tests: 1, 2 or 3.}
\item{na.action}{What to do with incomplete rows of \code{newdata}.}
\item{weights}{The weight of each row of \code{newdata}, which may name its columns, for its interval; 1 by default.}
\item{refit}{Whether REML fits are compared by ML. They always are when their fixed parts differ.}
\item{ddf}{\code{"Satterthwaite"} or \code{"Kenward-Roger"}; by default the tests go with the fit's intervals.}
\item{test}{Only the test that is made: \code{"F"} for one fit, \code{"Chisq"} or \code{"LRT"} for several.}
\item{model.names}{Names for the rows of a comparison.}
\item{nsim, seed}{The number of responses or of bootstrap draws, and their seed.}
\item{boot.type}{Only \code{"perc"}, for percentiles.}
\item{use.u}{Whether to keep the predicted effects, and draw only the errors.}
\item{groups}{A grouping variable's name, or several joined by colons.}
\item{\dots}{For \code{anova}, more fits to compare, which after the first may be from \code{lm} or \code{glm}.}
}
\value{
\code{confint} gives a matrix, with the random terms on the standard-deviation and correlation scales. \code{anova} gives F
tests for one fit, and likelihood-ratio tests for several. \code{influence} gives a matrix with a row for each level:
the estimates with it less the estimates without it, approximately. \code{as.list} gives all the results, as the
command line's JSON does.
}
\examples{
fit <- crossmix(score ~ Machine + (1 | Worker) + (1 | Worker:Machine), nlme::Machines)
confint(fit)
anova(fit)
anova(update(fit, . ~ . - Machine), fit)
predict(fit, data.frame(Machine = "B", Worker = "new"), allow.new.levels = TRUE, interval = "prediction")
influence(fit, "Worker")
tidy(fit, conf.int = TRUE)
}
