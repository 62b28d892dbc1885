skip_if_not_installed("lmerTest")

sleep <- transform(
  lme4::sleepstudy,
  w = 1 + seq_along(Days) %% 3, half = factor(Days > 4, labels = c("early", "late")),
  rater = factor(seq_along(Days) %% 7)
)
on_sleep <- function(formula, ...) both(formula, sleep, ...)

test_that("slopes and weights give lme4's values in lme4's shapes", {
  new <- data.frame(Subject = c("308", "372", "new"), Days = c(0, 12, 3), half = "late", rater = "1")
  cases <- list(
    on_sleep(Reaction ~ Days + (Days | Subject)),
    on_sleep(Reaction ~ Days + (Days || Subject), REML = FALSE),
    on_sleep(Reaction ~ Days + (0 + half | Subject)),
    on_sleep(Reaction ~ half + (poly(Days, 2) | Subject)),
    on_sleep(Reaction ~ Days + (log(Days + 1) | Subject), weights = quote(w))
  )
  for (fits in cases) {
    expect_same(fits, function(fit) c(logLik(fit), AIC(fit), sigma(fit)))
    expect_same(fits, function(fit) coef(summary(fit))[, 1:3])
    expect_same(fits, function(fit) unclass(VarCorr(fit))[])
    expect_same(fits, function(fit) as.data.frame(VarCorr(fit)))
    expect_same(fits, function(fit) as.data.frame(VarCorr(fit), order = "lower.tri"))
    expect_same(fits, function(fit) unclass(ranef(fit)))
    expect_same(fits, function(fit) as.data.frame(ranef(fit))[c("term", "condval", "condsd")])
    expect_same(fits, coef)
    expect_same(fits, weights)
    expect_same(fits, function(fit) unname(residuals(fit, "pearson", scaled = TRUE)))
    expect_same(fits, function(fit) suppressMessages(predict(fit, new, allow.new.levels = TRUE)))
    expect_same(fits, function(fit) predict(fit, new[c("Days", "half")], re.form = NA))
    expect_same(fits, function(fit) rownames(confint(fit, method = "Wald", oldNames = FALSE)))
  }
})

test_that("profiles of variances and correlations, and comparisons, are lme4's", {
  fits <- on_sleep(Reaction ~ Days + (Days | Subject))
  theirs <- suppressMessages(confint(fits$theirs))
  expect_equal(confint(fits$ours, method = "profile"), theirs, tolerance = 1e-3)
  smaller <- on_sleep(Reaction ~ Days + (Days || Subject))
  tests <- suppressMessages(Map(function(a, b) anova(a, b), smaller, fits))
  expect_same(tests, function(table) c(table$Chisq[2], table$`Pr(>Chisq)`[2]), 1e-3)
  expect_equal(logLik(crossmix(Reaction ~ Days + diag(Days | Subject), sleep)), logLik(smaller$ours))
  terms <- c("sd__(Intercept)", "cor__(Intercept).Days", "sd__Days", "sd__Observation")
  expect_equal(tidy(fits$ours, "ran_pars")$term, terms)
  expect_output(print(VarCorr(fits$ours)), "Days +5.9221 +0.066")
  expect_error(predict(fits$ours, re.form = ~ (1 | Subject)), "all the effects", class = "crossmix_error")
  expect_error(reliability(fits$ours, "Subject"), "no single", class = "crossmix_model_error")
})

test_that("residual groups are nlme's", {
  ours <- crossmix(Reaction ~ Days + (Days | Subject), sleep, residual_by = ~ 1 | half)
  theirs <- nlme::lme(Reaction ~ Days, sleep, ~ Days | Subject, weights = nlme::varIdent(form = ~ 1 | half))
  expect_equal(c(logLik(ours)), c(logLik(theirs)), tolerance = 1e-8)
  expect_equal(unname(residuals(ours, "pearson")), unname(c(residuals(theirs, type = "pearson"))), tolerance = 1e-3)
  expect_equal(tail(as.data.frame(VarCorr(ours))$var1, 2), c("early", "late"))
  larger <- crossmix(Reaction ~ Days + half + (Days | Subject), sleep, residual_by = "half")
  expect_equal(logLik(update(ours, . ~ . + half)), logLik(larger))
  new <- data.frame(Days = 4, Subject = "308", half = c("early", "late"))
  widths <- predict(ours, new, interval = "prediction") %*% c(0, -1, 1)
  expect_gt(widths[2], 1.2 * widths[1])
})

test_that("a weight of zero drops its row, and a negative one is an error", {
  formula <- Reaction ~ Days + (Days | Subject)
  expect_message(fit <- crossmix(formula, sleep, weights = w - 1), class = "crossmix_zero_weights")
  expect_equal(logLik(fit), logLik(crossmix(formula, sleep, subset = w > 1, weights = w - 1)))
  expect_error(crossmix(formula, sleep, weights = w - 2), "row 3 has a negative", class = "crossmix_data_error")
  expect_error(crossmix(formula, sleep, weights = "w"), "without quotes", class = "crossmix_data_error")
  padded <- residuals(suppressMessages(update(fit, na.action = na.exclude)))
  expect_equal(unname(is.na(padded)), sleep$w == 1)
  expect_message(predict(fit, sleep[1, ], interval = "prediction"), class = "crossmix_unit_weight")
  again <- predict(fit, sleep[2, ], interval = "prediction", weights = w - 1)
  expect_equal(again, predict(fit, interval = "prediction")[2, , drop = FALSE])
})

test_that("simulated responses have the model's covariance", {
  fit <- crossmix(Reaction ~ Days + (Days | Subject), sleep, weights = w)
  z <- cbind(1, c(0, 9))
  expected <- z %*% VarCorr(fit)$Subject %*% t(z) + diag(sigma(fit)^2 / sleep$w[c(1, 10)])
  expect_equal(unname(cov(t(simulate(fit, 4000, seed = 1)[c(1, 10), ]))), expected, tolerance = 0.08)
})
