skip_if_not_installed("lme4")

herds <- transform(lme4::cbpp, share = incidence / size, any = factor(incidence > 0, labels = c("no", "yes")))
# lme4 finds the mode closely enough for a comparison only if it is told to.
beside_glmer <- function(formula, ...) {
  control <- lme4::glmerControl("bobyqa", tolPwrss = 1e-13, optCtrl = list(rhoend = 1e-9))
  fit <- function(fitter, ...) suppressWarnings(suppressMessages(do.call(fitter, list(formula, herds, ...))))
  list(ours = fit(crossmix, ...), theirs = fit(lme4::glmer, ..., control = control))
}

test_that("a call to glmer gives its values in its shapes", {
  new <- data.frame(herd = c("1", "7", "new"), period = c("1", "4", "2"), size = 10)
  cases <- list(
    beside_glmer(cbind(incidence, size - incidence) ~ period + (1 | herd), binomial),
    beside_glmer(share ~ period + (1 | herd), family = "binomial", weights = quote(size)),
    beside_glmer(any ~ log(size) + (1 | herd), family = binomial()),
    beside_glmer(incidence ~ period + offset(log(size)) + (1 | herd), family = poisson, nAGQ = 1)
  )
  for (fits in cases) {
    same <- function(ask) expect_same(fits, ask, 1e-3)
    same(function(fit) c(logLik(fit), AIC(fit), BIC(fit), sigma(fit), deviance(fit), df.residual(fit)))
    same(function(fit) coef(summary(fit))[, 1:3])
    same(function(fit) colnames(coef(summary(fit))))
    same(function(fit) as.data.frame(VarCorr(fit)))
    same(function(fit) unclass(ranef(fit)))
    same(function(fit) unname(weights(fit)))
    same(function(fit) family(fit)[c("family", "link")])
    same(fitted)
    same(residuals)
    for (type in c("response", "pearson", "working")) same(function(fit) unname(residuals(fit, type)))
    same(function(fit) suppressMessages(predict(fit, new, allow.new.levels = TRUE)))
    same(function(fit) predict(fit, new, re.form = NA, type = "response"))
    same(function(fit) confint(fit, method = "Wald"))
    same(function(fit) lapply(simulate(fit, 2), function(one) list(class(one), dim(one), levels(one))))
    same(function(fit) c(logLik(suppressWarnings(update(fit, . ~ . + size)))))
    expect_output(print(summary(fits$ours)), "Laplace")
    expect_equal(tidy(fits$ours, "ran_pars", conf.int = TRUE)$term, "sd__(Intercept)")
    expect_equal(augment(fits$ours)$.mu, unname(fitted(fits$theirs)), tolerance = 1e-3)
  }
})

test_that("profiles, comparisons and marginal means are lme4's", {
  fits <- beside_glmer(cbind(incidence, size - incidence) ~ period + (1 | herd), binomial)
  expect_same(fits, function(fit) suppressMessages(confint(fit, method = "profile")), 1e-3)
  expect_warning(
    expect_same(fits, function(fit) anova(update(fit, . ~ . - period), fit)$Chisq, 1e-4),
    class = "crossmix_overdispersion"
  )
  skip_if_not_installed("emmeans")
  means <- function(fit) summary(emmeans::emmeans(fit, ~period, type = "response"))[c("prob", "SE")]
  expect_same(fits, means, 1e-3, ignore_attr = TRUE)
})

test_that("simulated counts have the model's mean and variance", {
  fit <- crossmix(TICKS ~ YEAR + (1 | BROOD), lme4::grouseticks, family = "negative-binomial")
  row <- which.max(fitted(fit))
  draws <- unlist(simulate(fit, 3000, seed = 1, use.u = TRUE)[row, ])
  mean <- fitted(fit)[[row]]
  expect_equal(c(mean(draws), var(draws)), c(mean, mean + mean^2 / as.list(fit)$dispersion), tolerance = 0.1)
  poisson <- suppressWarnings(update(fit, family = poisson))
  expect_equal(anova(poisson, fit)$Chisq[2], 2 * c(logLik(fit) - logLik(poisson)), tolerance = 1e-6)
})

test_that("what is not fitted is refused by name", {
  refuses <- function(words, ...) expect_error(crossmix(size ~ (1 | herd), herds, ...), words, class = "crossmix_error")
  refuses("Gamma", family = Gamma)
  refuses("quasi", family = quasipoisson)
  refuses("nAGQ", family = poisson, nAGQ = 5)
  refuses("zero inflation", family = poisson, ziformula = ~1)
  refuses("does not take the log link", family = gaussian("log"))
  refuses("row 1 has 14", family = binomial)
  expect_error(crossmix(period ~ (1 | herd), herds, binomial), "Ordinal", class = "crossmix_data_error")
  expect_error(crossmix(any ~ (1 | herd), herds), "family = binomial", class = "crossmix_data_error")
  expect_warning(crossmix(size ~ (1 | herd), herds[1:20, ], REML = TRUE, family = "negative-binomial"), "REML")
})
