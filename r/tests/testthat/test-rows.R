data <- na.omit(make_data(FALSE))
codes <- as.integer(data$a)
expected <- lme4::lmer(y ~ x + (1 | a) + (1 | b), data, control = tight)

test_that("distinct labels stay distinct, whatever their type or encoding", {
  autumn <- as.POSIXct("2024-10-27 00:30", "Europe/Paris") + 1800 * codes
  for (labels in list(
    paste0("x", vapply(as.raw(223 + codes), rawToChar, "")), -bit64::as.integer64(codes),
    bit64::as.integer64("1152921504606846976") + codes, 1e15 + codes, autumn, as.Date("2024-01-08") + codes,
    factor(c(NA, "NA", letters)[codes], exclude = NULL)
  )) {
    data$a <- labels
    fit <- expect_silent(crossmix(y ~ x + (1 | a) + (1 | b), data))
    expect_equal(logLik(fit), logLik(expected))
    expect_equal(predict(fit, data[codes == 5, ]), fitted(expected)[codes == 5], tolerance = 1e-6)
  }
})

test_that("an integer64 covariate is a number", {
  data$k <- bit64::as.integer64(-data$copy)
  fit <- crossmix(y ~ k + (1 | a), data)
  expect_equal(unname(model.matrix(fit)[, "k"]), -data$copy)
  expect_equal(unname(fixef(fit)), unname(fixef(lme4::lmer(y ~ I(-copy) + (1 | a), data))), tolerance = 1e-6)
})

test_that("new dates and durations are taken in the fit's terms", {
  data$day <- as.Date("2024-01-08") + data$copy
  data$at <- as.POSIXct("2024-01-08", "America/New_York") + 86400 * codes
  data$wait <- as.difftime(data$x, units = "days")
  fit <- crossmix(y ~ day + wait + (1 | at), data)
  expect_identical(rownames(ranef(fit)$at)[1], "2024-01-09")
  units(data$wait) <- "hours"
  for (new in list(
    transform(data, day = format(day), at = format(at)),
    transform(data, day = as.POSIXct(format(day), "Asia/Tokyo"), at = .POSIXct(at, "UTC"))
  )) {
    expect_equal(predict(fit, new), fitted(fit))
  }
  expect_warning(predict(fit, transform(data, day = 20240108)), "held dates in the fit", class = "crossmix_not_dates")
  expect_error(predict(fit, transform(data, day = "soon")), "held dates", class = "crossmix_error")
})

test_that("columns with equal names are known by position", {
  data$m <- cbind(data$x, data$copy)
  data$m1 <- sqrt(data$x)
  for (fixed in c("cbind(x, x^2, x^3)", "m + m1", "cbind(x, x^2, 2 * x, x^3) + f")) {
    fits <- both(as.formula(paste("y ~", fixed, "+ (1 | a)")), data)
    for (method in c(logLik, fitted, function(fit) unname(fixef(fit)))) expect_same(fits, method, info = fixed)
  }
  plain <- lme4::lmer(y ~ x + I(x^2) + I(x^3) + f + (1 | a), data, control = tight)
  expect_equal(which(is.na(unname(fixef(fits$ours, add.dropped = TRUE)))), 4)
  expect_equal(unname(model.matrix(fits$ours)[, ]), unname(model.matrix(plain)[, ]))
  means <- function(fit) data.frame(emmeans::emmeans(fit, ~f, lmer.df = "asymptotic"))[c("emmean", "SE")]
  expect_equal(means(fits$ours), means(plain), tolerance = 1e-5)
})

test_that("update and emmeans use the fit's own rows", {
  formula <- y ~ log(x) + f + (1 | a)
  fit_to <- function(d, reml) crossmix(y ~ log(x) + f + (1 | a), d, REML = reml, subset = copy > 0)
  smaller <- lme4::lmer(y ~ log(x) + (1 | a), data, REML = FALSE)
  d <- transform(data, y = rev(y), x = 2 * x)
  reml <- TRUE
  inner <- fit_to(data, FALSE)
  expect_equal(logLik(expect_silent(update(inner, . ~ . - f))), logLik(smaller))
  expect_equal(logLik(update(inner, . ~ . + g)), logLik(update(smaller, . ~ . + f + g)))
  expect_equal(logLik(update(inner, data = d)), logLik(lme4::lmer(formula, d, REML = FALSE)))
  expect_identical(update(inner, REML = TRUE)$call$data, quote(d))

  d <- data
  saved <- serialize(crossmix(formula, d, REML = FALSE), NULL)
  loaded <- unserialize(saved)
  environment(loaded$formula)$d <- d <- transform(data, y = rev(y), x = 2 * x)
  expect_warning(again <- update(loaded, . ~ . - f), class = "crossmix_data_changed")
  expect_equal(logLik(again), logLik(smaller))
  means <- function(fit) data.frame(emmeans::emmeans(fit, ~f))
  expect_equal(suppressWarnings(means(loaded)), means(inner))

  w <- data$x
  loose <- crossmix(y ~ w + (1 | a), data)
  w <- rev(w)
  expect_error(update(loose), "changed since the fit", class = "crossmix_data_error")
})

test_that("a missing group can be a new level, and unseen levels are counted", {
  fit <- crossmix(y ~ x + (1 | a) + (1 | b), data, weights = NULL)
  new <- data.frame(x = 1, a = c("a2", NA, "new"), b = "b4")
  expect_message(
    ours <- predict(fit, new, allow.new.levels = TRUE), "2 rows have an unseen level of `a`",
    class = "crossmix_unseen_levels"
  )
  expect_equal(ours, predict(expected, new, allow.new.levels = TRUE), tolerance = 1e-6)
})

test_that("no argument is ignored silently", {
  fit <- crossmix(y ~ x + (1 | a), data)
  expect_error(summary(fit, ddf = "Residual"), "satterthwaite", class = "crossmix_error")
  expect_message(crossmix(y ~ (1 | a), data, control = tight), class = "crossmix_ignored_argument")
  expect_warning(crossmix(y ~ f + (1 | a), data, contrasts = list(F = "contr.sum")), "contrasts\\$F")
  for (method in c(
    print, summary, fixef, ranef, coef, VarCorr, vcov, sigma, logLik, deviance, nobs, df.residual, fitted, residuals,
    formula, terms, model.frame, model.matrix, confint, tidy, glance, augment, as.list, lme4::isREML, lme4::ngrps
  )) {
    expect_warning(capture.output(method(fit, unknown = 1)), "`unknown`", class = "crossmix_ignored_argument")
  }
})

test_that("bad input gets the package's own errors", {
  fit <- crossmix(y ~ x + (1 | a), data)
  data$z <- complex(real = data$x)
  data$l <- as.list(data$x)
  for (attempt in alist(
    crossmix(y ~ z + (1 | a), data), crossmix(y ~ (1 | l), data), crossmix(y ~ nothing + (1 | a), data),
    crossmix("y ~ (", data), crossmix(y ~ (1 | a), 3), crossmix(y ~ (1 | a), data, REML = NA),
    crossmix(y ~ (1 | a), data, level = "high"), crossmix(y ~ f + (1 | a), data, contrasts = list(f = "none")),
    predict(fit, data["a"]), predict(fit, type = "terms"), confint(fit, "nothing"), influence(fit),
    report(fit, NULL), gauge(data, "a", "l", "y")
  )) {
    expect_error(eval(attempt), class = "crossmix_error", info = deparse1(attempt))
  }
})

test_that("a report goes through a link, keeps a file's permissions, and can go to a pipe", {
  fit <- crossmix(y ~ x + (1 | a), data)
  paths <- tempfile(c("target", "link", "pipe"))
  file.create(paths[1])
  Sys.chmod(paths[1], "600")
  file.symlink(paths[1], paths[2])
  report(fit, paths[2])
  expect_identical(c(Sys.readlink(paths[2]), format(file.mode(paths[1]))), c(paths[1], "600"))
  system2("mkfifo", paths[3])
  reader <- pipe(paste("timeout 60 tail -n 1", paths[3]), "r")
  on.exit(close(reader))
  report(fit, paths[3])
  expect_identical(readLines(reader), tail(readLines(paths[1], encoding = "UTF-8"), 1))
})
