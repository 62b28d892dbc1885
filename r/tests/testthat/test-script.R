data <- na.omit(make_data(FALSE))
data$y <- data$y + rnorm(12, sd = 1.5)[data$a] * data$x
data$hit <- data$y > median(data$y)

# What an ordinary lme4 script goes on to call. `lmer` is lme4's, lmerTest's or crossmix.
script <- function(lmer, tight) {
  fit <- lmer(y ~ x + f * g + (x | a) + (1 | b), data, control = tight)
  smaller <- lmer(y ~ x + f + g + (x | a) + (1 | b), data, control = tight)
  # lme4 1.1 refits a REML fit with the criterion of one coefficient.
  by_ml <- lmer(y ~ x + (1 | a) + (1 | b), data, REML = FALSE, control = tight)
  numbers <- function(table) matrix(as.matrix(table), NROW(table))
  comparisons <- summary(multcomp::glht(smaller, multcomp::mcp(f = "Tukey")), multcomp::adjusted("holm"))$test
  wanted <- c("X", "y", "Z", "Lambda", "theta", "beta", "b", "u", "mu", "lower", "Gp", "q", "n", "p", "sigma")
  parts <- getME(fit, wanted)
  list(
    type_2 = car::Anova(fit), type_3 = car::Anova(fit, type = 3), f_tests = car::Anova(fit, test.statistic = "F"),
    hypothesis = numbers(car::linearHypothesis(fit, c("flow = ftop", "x = 1"))),
    f_hypothesis = numbers(car::linearHypothesis(fit, c("flow", "gv"), test = "F")),
    vif = car::vif(smaller), glht = comparisons[c("coefficients", "sigma", "pvalues")],
    singular = isSingular(fit), leverage = hatvalues(fit), cook = cooks.distance(fit),
    refitted = fixef(refit(by_ml, rev(data$y))), parts = lapply(parts, numbers),
    names = getME(fit, c("cnms", "flist", "l_i")), theta = getME(fit, "theta"),
    against_lm = numbers(anova(fit, lm(y ~ x + f, data))),
    r2 = unclass(performance::r2(fit))[1:2], icc = numbers(performance::icc(fit)),
    adjusted = numbers(pbkrtest::vcovAdj(fit)),
    means = summary(emmeans::emmeans(fit, ~ f | g, lmer.df = "kenward-roger")),
    deletions = numbers(getS3method("drop1", if (isS4(fit)) "merMod" else "crossmix")(fit, test = "Chisq"))
  )
}

quietly <- function(expression) {
  withCallingHandlers(suppressMessages(expression), crossmix_effect_varies = function(w) invokeRestart("muffleWarning"))
}

test_that("a script for lme4 gives the same with crossmix", {
  ours <- quietly(script(crossmix, tight))
  theirs <- quietly(script(lme4::lmer, tight))
  for (name in names(theirs)) expect_equal(ours[[name]], theirs[[name]], tolerance = 1e-4, label = name)
})

for (formula in c(y ~ f * g + x + (x | a) + (1 | b), y ~ x * f + (1 | a / b), y ~ f + g + f:x + (1 | a) + (1 | b))) {
  test_that(paste("tests of each type and of the random terms are lmerTest's:", deparse1(formula)), {
    fits <- quietly(both(formula, data))
    for (type in 1:2) expect_same(fits, function(fit) anova(fit, type = type), 1e-4, ignore_attr = "hypotheses")
    expect_same(fits, function(fit) anova(fit, type = 2, ddf = "Kenward-Roger"), 1e-4, ignore_attr = "hypotheses")
    expect_same(fits, function(fit) coef(summary(fit, ddf = "Kenward-Roger")), 1e-4)
    in_order <- function(table) unname(as.matrix(table[order(table$logLik), 1:5]))
    expect_same(fits, function(fit) in_order(quietly(ranova(fit))), 1e-4)
  })
}

test_that("uncorrelated effects are tested each in turn, and an F test is never of another hypothesis", {
  fits <- quietly(both(y ~ x + (x || a), data))
  expect_same(fits, function(fit) quietly(ranova(fit))$LRT, 1e-4)
  expect_error(car::linearHypothesis(fits$ours, "x = 1", test = "F"), "against zero", class = "crossmix_error")
})

test_that("the bootstrap has bootMer's shape and spread, by the library's draws and by refits", {
  fits <- quietly(both(y ~ x + (x | a) + (1 | b), data))
  quick <- bootMer(fits$ours, fixef, 2000, seed = 1)
  expect_equal(apply(quick$t, 2, sd), sqrt(diag(as.matrix(vcov(fits$theirs)))), tolerance = 0.06)
  expect_identical(quick$t, bootMer(fits$ours, fixef, 2000, seed = 1)$t)
  slow <- lapply(fits, function(fit) quietly(bootMer(fit, function(fit) c(sigma = sigma(fit)), 12, seed = 1)))
  expect_equal(slow$ours[c("t0", "R", "sim")], slow$theirs[c("t0", "R", "sim")], tolerance = 1e-5)
  expect_equal(colMeans(slow$ours$t), colMeans(slow$theirs$t), tolerance = 0.06)
  # boot warns that twelve draws are few.
  expect_equal(dimnames(suppressWarnings(confint(slow$ours))), dimnames(suppressWarnings(confint(slow$theirs))))
  expect_equal(dimnames(confint(fits$ours, method = "boot", nsim = 50)), dimnames(confint(fits$ours)))
})

test_that("emmeans takes a robust fit's errors", {
  fit <- crossmix(y ~ x + f + (1 | a) + (1 | b), data, intervals = "robust")
  first <- summary(emmeans::contrast(emmeans::emmeans(fit, ~f), "trt.vs.ctrl"))
  expect_equal(cbind(first$SE, first$df), unname(coef(summary(fit))[3:4, 2:3]))
  expect_error(car::Anova(fit, test.statistic = "F"), "robust", class = "crossmix_error")
  expect_warning(update(fit, intervals = "adjusted"), "(x|a)", fixed = TRUE, class = "crossmix_effect_varies")
})

test_that("a binary fit answers as glmer's does", {
  formula <- hit ~ f + g + (1 | a) + (1 | b)
  control <- lme4::glmerControl("bobyqa", tolPwrss = 1e-12)
  expect_warning(ours <- quietly(crossmix(formula, data, binomial)), class = "crossmix_laplace")
  fits <- list(ours = ours, theirs = quietly(lme4::glmer(formula, data, binomial, control)))
  expect_same(fits, car::Anova, 1e-3)
  expect_same(fits, function(fit) drop1(fit, test = "Chisq"), 1e-3)
  expect_same(fits, function(fit) unname(as.matrix(anova(fit, glm(hit ~ f, binomial, data)))), 1e-3)
  expect_same(fits, function(fit) unclass(performance::r2(fit))[1:2], 1e-3)
  # lme4's own leverages for a binary fit exceed 1, so these are from the definition. Ours hold the error
  # that the variances pass to the coefficients, too.
  parts <- getME(fits$theirs, c("X", "Z", "Lambda", "mu"))
  columns <- sqrt(parts$mu * (1 - parts$mu)) * cbind(parts$X, as.matrix(parts$Z %*% parts$Lambda))
  penalty <- diag(as.double(seq_len(ncol(columns)) > ncol(parts$X)))
  leverages <- diag(columns %*% solve(crossprod(columns) + penalty, t(columns)))
  expect_equal(hatvalues(fits$ours), leverages, tolerance = 0.03)
})
