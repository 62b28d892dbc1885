for (balanced in c(TRUE, FALSE)) for (reml in c(TRUE, FALSE)) {
  data <- make_data(balanced)
  fits <- both(y ~ x + f * g + (1 | a) + (1 | b) + (1 | a:b), data, REML = reml, na.action = na.exclude)
  case <- paste0(if (balanced) "balanced" else "unbalanced", if (reml) ", REML" else ", ML")

  test_that(paste("estimates have lme4's values and shapes:", case), {
    for (method in c(fixef, coef, sigma, logLik, AIC, BIC, nobs, df.residual, fitted, residuals, lme4::ngrps)) {
      expect_same(fits, method)
    }
    expect_same(fits, function(fit) unclass(ranef(fit)))
    expect_same(fits, function(fit) as.data.frame(ranef(fit)))
    expect_same(fits, function(fit) unclass(VarCorr(fit)))
    expect_same(fits, function(fit) as.data.frame(VarCorr(fit)))
    expect_same(fits, function(fit) as.matrix(vcov(fit)))
    expect_same(fits, function(fit) residuals(fit, type = "pearson", scaled = TRUE))
    expect_same(fits, function(fit) deparse(formula(fit)))
    expect_same(fits, function(fit) deparse(formula(fit, fixed.only = TRUE)))
    expect_same(fits, function(fit) lapply(model.frame(fit), as.character))
    expect_same(fits, function(fit) model.matrix(fit)[, ])
  })

  test_that(paste("tests and intervals match lmerTest's:", case), {
    expect_same(fits, function(fit) coef(summary(fit)), 1e-3)
    expect_same(fits, function(fit) as.matrix(anova(fit)), 1e-3)
    expect_same(fits, function(fit) confint(fit, method = "Wald", level = 0.9))
    profiled <- function(fit) suppressMessages(confint(fit, c(".sig02", ".sigma", "x"), method = "profile"))
    expect_same(fits, profiled, 1e-3)
    smaller <- function(fit) update(fit, . ~ . - f:g)
    expect_same(fits, function(fit) unname(as.matrix(suppressMessages(anova(fit, smaller(fit))))))
    expect_equal(confint(fits$ours)[".sigma", 2]^2, as.list(fits$ours)$random$upper[4])
  })

  test_that(paste("predictions match:", case), {
    new <- data.frame(x = c(1, 2, NA), f = "top", g = c("u", "v", "v"), a = c("a2", "new", "a3"), b = "b4")
    expect_same(fits, predict)
    expect_same(fits, function(fit) predict(fit, new, allow.new.levels = TRUE))
    expect_same(fits, function(fit) predict(fit, new[1:3], re.form = NA))
    expect_same(fits, function(fit) predict(fit, new[-4], re.form = ~ (1 | b)))
    expect_same(fits, function(fit) predict(fit, re.form = ~0))
    expect_error(predict(fits$ours, new), "allow.new.levels", class = "crossmix_error")
  })

  test_that(paste("emmeans gives the same means and contrasts:", case), {
    means <- function(fit) emmeans::emmeans(fit, ~ f | g, lmer.df = "satterthwaite", data = na.omit(data))
    expect_same(fits, function(fit) data.frame(means(fit)), 1e-3)
    expect_same(fits, function(fit) data.frame(pairs(means(fit))), 1e-3)
    expect_equal(data.frame(emmeans::emmeans(fits$ours, ~ f | g)), data.frame(means(fits$ours)))
  })
}

data <- make_data(FALSE)

test_that("any fixed part that model.matrix can build gives lme4's coefficients and predictions", {
  data <- na.omit(data)
  data$rank <- ordered(data$f)
  data$day <- as.Date("2024-01-01") + data$copy
  data[["my x"]] <- sqrt(data$x)
  for (fixed in c(
    "splines::ns(x, 3) * g", "poly(x, 2) + rank", "0 + f + I(x > 2)", "cut(x, c(0, 1.5, 3, 99)) + offset(log(x))",
    "scale(x) + C(f, helmert) * g", "`my x` + relevel(f, 'top')", "day", "x + I(2 * x) + f:g", "cbind(x, copy)"
  )) {
    fits <- both(as.formula(paste("log(y + 10) ~", fixed, "+ (1 | a / b)")), data)
    for (method in c(fixef, logLik, function(fit) unclass(ranef(fit)))) expect_same(fits, method, 1e-4, info = fixed)
    predicted <- suppressWarnings(predict(fits$ours, data[5:9, ]))
    expect_equal(predicted, fitted(fits$theirs)[5:9], tolerance = 1e-5, info = fixed)
  }
})

test_that("subset, contrasts, offset and grouping calls work as in lme4", {
  fits <- both(
    y ~ x + f * g + (1 | a) + (1 | b), data,
    subset = data$a != "a3", offset = data$copy / 2, contrasts = list(f = "contr.sum", g = contr.helmert(2))
  )
  for (method in c(fixef, logLik, fitted, nobs)) expect_same(fits, method)
  expect_same(fits, function(fit) as.matrix(anova(fit)), 1e-3)
  expect_identical(nobs(crossmix(y ~ (1 | b), data, subset = copy == 1)), sum(data$copy == 1 & !is.na(data$y)))
  expect_equal(logLik(crossmix(y ~ (1 | factor(b)), data)), logLik(lme4::lmer(y ~ (1 | b), data)))
  expect_error(crossmix(y ~ (1 | a), data, na.action = na.fail), "missing values")
})

test_that("emmeans knows transformations and what cannot be estimated", {
  fits <- both(log(y + 10) ~ f * g + poly(copy * x, 2) + (1 | a), subset(na.omit(data), f != "top" | g != "v"))
  means <- function(fit) emmeans::emmeans(fit, ~ f * g, lmer.df = "satterthwaite", type = "response")
  expect_same(fits, function(fit) data.frame(means(fit)), 1e-3)
})

test_that("simulate draws as lme4 does", {
  fits <- both(y ~ x + (1 | a) + (1 | b), na.omit(data))
  expect_same(fits, function(fit) dimnames(simulate(fit, 2, seed = 1)))
  for (use.u in c(FALSE, TRUE)) {
    covariance <- function(fit) cov(t(simulate(fit, 4000, seed = 1, use.u = use.u)[c(1:4, 30), ]))
    expect_lt(max(abs(covariance(fits$ours) - covariance(fits$theirs))), 0.4)
  }
  expect_identical(simulate(fits$ours, seed = 2), simulate(fits$ours, seed = 2))
})

test_that("a test of one variance halves lme4's p-value", {
  larger <- both(y ~ x + (1 | a) + (1 | b) + (1 | copy), data)
  smaller <- both(y ~ x + (1 | a) + (1 | b), data)
  p <- function(which) anova(smaller[[which]], larger[[which]], refit = FALSE)[2, "Pr(>Chisq)"]
  expect_equal(p("ours"), p("theirs") / 2, tolerance = 1e-5)
  expect_error(anova(smaller$ours, crossmix(y ~ (1 | b), data)), "same rows")
})
