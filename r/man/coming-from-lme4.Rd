\name{coming-from-lme4}
\alias{coming-from-lme4}
\title{Coming from lme4}
\description{
Change \code{lmer(} or \code{glmer(} to \code{crossmix(}. The estimates are the same, and the methods return the same shapes, whether
lme4 or nlme is attached or not. For \code{bootMer} and \code{ranova}, attach crossmix after them.
}
\section{What differs}{
\itemize{
\item \code{confint} gives the fit's own intervals, by default the adjusted ones, which allow for heavy tails.
\code{method = "profile"} gives lme4's.
\item \code{summary}, \code{anova} and emmeans use Satterthwaite's degrees of freedom, as with lmerTest loaded.
\item In \code{a + a:b}, the test of \code{a} averages over the levels of \code{b}, as \code{aov} does. lmerTest 3.1
tests it at the first level of \code{b}. Where empty cells leave that average undefined, the test is \code{NA}.
\item When \code{anova} or \code{ranova} compares fits that differ by one variance, its p-value is from the boundary mixture, and so is
half of lme4's. Fits that are not nested get no p-value.
\item A variance of zero is exactly zero, and a singular fit says what has no variance. There is nothing to tune: \code{control}, \code{start} and \code{verbose} are
ignored with a message, and a sound fit gives no convergence warning. Any other argument that has no effect gets a
warning or an error.
\item \code{update} and emmeans use the fit's own rows. If the data that the call names have changed, they warn and still
use those rows; give \code{data} to fit others.
\item \code{predict} finds a level by its value, so \code{"1.0"} finds \code{1}, and takes new dates and durations in the
fit's zone and units. With \code{allow.new.levels = TRUE}, a message counts the unseen levels.
\item \code{(f || a)} drops every correlation, even among the columns of a factor, which lme4 keeps.
\code{diag(f | a)} is the same.
\item A slope that does not vary within its group is an error, unless it codes conditions and is a true slope of another
term. That fits with a warning. \code{re.form} keeps all the effects of a grouping, or none.
\item A row with a weight of zero is dropped, and is not counted by \code{nobs}.
\item \code{residual_by} gives each level of a column its own residual variance. \code{VarCorr} lists them,
\code{sigma} is then \code{NA}, and Pearson residuals are divided by their own group's, as in nlme.
\item For \code{glmer.nb}, write \code{family = "negative-binomial"}; theta is \code{as.list(fit)$dispersion}. With that
family, and with the probit and cloglog links, the likelihood is glmmTMB's and differs a little from lme4's.
\item \code{coef(summary(fit))} has \code{glmer}'s columns, but its p-values are the fit's own, which allow for few levels.
\code{intervals = "wald"} gives \code{glmer}'s.
\item \code{drop1} is lme4's even when lmerTest is attached; \code{test = "F"} gives lmerTest's.
\item With weights, tests of type I take the terms in order on the weighted columns, as \code{lm} does, and
Kenward-Roger's degrees of freedom allow for the weights. Both then differ from lmerTest's.
\item \code{performance::r2} and \code{icc} use the fit's own R-squared. It counts every slope, takes the mean residual
variance of weighted rows, and takes a count's noise at the mean count. In those cases performance differs on lme4's fit.
\item A warning says when an effect varies between levels more than the model allows, and gives the slope to add.
\item A random term that the fixed terms absorb, or that groups the rows as another does, is an error.
\item \code{vcov} is a plain matrix, \code{plot} uses base graphics, and \code{deviance} of a REML fit is the REML criterion.
\item A fit is an S3 object, not a \code{merMod}.
}
}
\section{What is missing}{
\itemize{
\item The Gamma and inverse Gaussian families, other links, and \code{nAGQ} above 1.
\item Formulas in \code{plot}, the semiparametric bootstrap, lmerTest's \code{step}, and the parts of \code{getME} that
belong to lme4's algorithm, such as \code{L}. \link{after-a-fit} lists the others.
\item \code{model.matrix} and emmeans for a formula with \code{decompose}.
}
}
\examples{
fit <- crossmix(score ~ 1 + (1 | Worker) + (1 | Machine), nlme::Machines)
VarCorr(fit)
ranef(fit)$Worker
confint(fit, method = "profile")
}
