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
\code{residuals}, \code{weights}, \code{family}, \code{update}, \code{formula}, \code{terms}, \code{model.frame}, \code{model.matrix} and \code{plot}
work as for lme4; \code{tidy}, \code{glance} and \code{augment} as in broom.mixed, without \code{"ran_coefs"}; and emmeans takes a fit directly.
The methods below have more to say.
}
\usage{
\method{confint}{crossmix}(object, parm, level = object$results$level,
        method = object$results$intervals, oldNames = TRUE, quiet = TRUE, ...)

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
\item{method}{\code{"adjusted"}, \code{"normal"}, \code{"profile"}, \code{"asymptotic"}, glmmTMB's \code{"wald"} or lme4's \code{"Wald"}; by default
the fit's kind of intervals.}
\item{oldNames}{Whether standard deviations are named \code{.sig01} and so on.}
\item{quiet}{For lme4's scripts. No progress is ever printed.}
\item{newdata}{The rows to predict; by default the fitted ones.}
\item{re.form}{The random terms whose predicted effects are used: \code{NULL} for all, \code{NA} for none, or a formula.}
\item{allow.new.levels}{Whether a level that the fit did not see is given the effect 0, or is an error.}
\item{se.fit}{Whether to give standard errors too. A new level adds its term's whole variance.}
\item{interval}{\code{"prediction"} for an interval that covers a new observation; for a binary or count response, its
probability or mean.}
\item{type}{For \code{predict}, the scale of a binary or count response. For \code{anova}, only 3.}
\item{na.action}{What to do with incomplete rows of \code{newdata}.}
\item{weights}{The weight of each row of \code{newdata}, which may name its columns, for its interval; 1 by default.}
\item{refit}{Whether REML fits are compared by ML. They always are when their fixed parts differ.}
\item{ddf}{Only \code{"Satterthwaite"}.}
\item{test}{Only the test that is made: \code{"F"} for one fit, \code{"Chisq"} or \code{"LRT"} for several.}
\item{model.names}{Names for the rows of a comparison.}
\item{nsim, seed}{As for \code{\link{simulate}}.}
\item{use.u}{Whether to keep the predicted effects, and draw only the errors.}
\item{groups}{A grouping variable's name, or several joined by colons.}
\item{\dots}{For \code{anova}, more fits to compare.}
}
\value{
\code{confint} gives a matrix, with the random terms on the standard-deviation and correlation scales. \code{anova} gives type III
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
