data <- make_data(FALSE)
fit <- crossmix(y ~ x + f + (1 | a) + (1 | b), data)

test_that("the exported names are as released", {
  expect_setequal(getNamespaceExports("crossmix"), c(
    "crossmix", "gauge", "plan", "reliability", "report", "VarCorr", "augment", "fixef", "glance", "ranef", "tidy",
    "bootMer", "getME", "isSingular", "ranova", "refit"
  ))
  expect_named(formals(crossmix), c(
    "formula", "data", "REML", "intervals", "level", "subset", "na.action", "offset", "contrasts",
    "weights", "residual_by", "family", "...", "draws", "seed", "approximate"
  ))
})

test_that("a saved fit works in a new process, whichever packages are attached and in whatever order", {
  file <- tempfile(fileext = ".rds")
  saveRDS(fit, file)
  use <- "c(fixef(fit), ranef(fit)$a[1, 1], VarCorr(fit)$b, residuals(fit)[1], confint(fit, method = 'profile')[1])"
  expected <- sprintf("%.8f", eval(str2lang(use)))
  for (order in list("crossmix", c("lme4", "nlme", "crossmix"), c("crossmix", "nlme", "lme4"))) {
    attach <- sprintf("library(%s)", order)
    show <- sprintf("writeLines(sprintf('%%.8f', %s))", use)
    expect_identical(in_new_process(attach, sprintf("fit <- readRDS('%s')", file), show), expected)
  }
})

for (version in 1:2) test_that(paste("a saved fit of version", version, "still works"), {
  old <- readRDS(test_path(sprintf("fit-v%d.rds", version)))
  expect_equal(logLik(update(old, . ~ . - f)), logLik(crossmix(y ~ x + (1 | a) + (1 | b), data)))
  expect_equal(predict(old, data), predict(fit, data), tolerance = 1e-7)
  expect_equal(influence(old, "a"), influence(fit, "a"), tolerance = 1e-6)
})

test_that("a version-1 fit with contrasts, matrices and an offset answers as it did", {
  saved <- readRDS(test_path("contrasts-v1.rds"))
  expect_equal(predict(saved$fit, saved$data, interval = "prediction"), saved$answers$predicted, tolerance = 1e-10)
  expect_equal(ranef(saved$fit), saved$answers$effects, tolerance = 1e-10)
  expect_equal(fixef(update(saved$fit, data = saved$data)), saved$answers$fixed, tolerance = 1e-8)
  expect_equal(logLik(saved$fit, REML = FALSE), logLik(update(saved$fit, data = saved$data, REML = FALSE)))
})

test_that("errors and diagnostics are conditions", {
  expect_error(crossmix(y ~ (x | a) + (1 | a), data), "intercept twice", class = "crossmix_formula_error")
  expect_error(crossmix(y ~ x, data), "no random term", class = "crossmix_error")
  expect_error(crossmix(f ~ (1 | a), data), "family = binomial", class = "crossmix_data_error")
  expect_error(crossmix(y ~ (1 | a), data, family = binomial), "0 or 1")
  expect_error(crossmix(y ~ (1 | a), data, weights = -abs(x)), "negative weight")
  expect_error(crossmix(y ~ (1 | a), data, reml = FALSE), "unused argument: reml")
  expect_error(crossmix(y ~ a + (1 | a), data), class = "crossmix_model_error")
  expect_error(crossmix(y ~ I(1 / (copy - 1)) + (1 | a), data), "infinite")
  expect_error(ranef(`[[<-`(fit, "model", "{}")), "damaged")
  expect_message(crossmix(y ~ x + I(2 * x) + (1 | a), data), class = "crossmix_aliased")
})

test_that("print, summary and plot show the fit", {
  expect_output(print(fit), "Random effects.*Fixed effects.*4 rows with missing values")
  expect_output(print(summary(fit)), "Scaled residuals")
  expect_output(print(VarCorr(fit), comp = c("Variance", "Std.Dev.")), "Variance +Std.Dev.")
  pdf(NULL)
  on.exit(dev.off())
  plot(fit)
  expect_true(par("usr")[3] < min(residuals(fit)) && par("usr")[2] > max(fitted(fit)))
})

test_that("tidy, glance and augment have broom.mixed's shapes", {
  table <- tidy(fit, conf.int = TRUE)
  expect_named(table, c(
    "effect", "group", "term", "estimate", "std.error", "statistic", "df", "p.value", "conf.low", "conf.high"
  ))
  expect_identical(table$term, c(names(fixef(fit)), "sd__(Intercept)", "sd__(Intercept)", "sd__Observation"))
  expect_equal(table$estimate, unname(c(fixef(fit), as.data.frame(VarCorr(fit))$sdcor)))
  expect_equal(table$conf.high, unname(confint(fit)[c(4:7, 1:3), 2]))
  expect_identical(nrow(tidy(fit, "ran_vals")), 20L)
  expect_named(glance(fit), c("nobs", "sigma", "logLik", "AIC", "BIC", "REMLcrit", "df.residual"))
  expect_equal(with(augment(fit), .fitted + .resid), model.frame(fit)$y)
  expect_identical(is.na(augment(fit, data)$.resid), !complete.cases(data))
})

test_that("decompose splits a covariate", {
  balanced <- make_data(TRUE)
  within <- lme4::fixef(lme4::lmer(y ~ I(x - ave(x, a, b)) + (1 | a:b), balanced))[[2]]
  expect_equal(fixef(crossmix(y ~ decompose(x) + (1 | a * b), balanced))[["x[within]"]], within)
})

test_that("the ICCs and their exact intervals are psych's", {
  single <- subset(make_data(TRUE), copy == 1)
  theirs <- psych::ICC(matrix(single$y, 12, byrow = TRUE), lmer = FALSE)$results
  ours <- function(formula) as.data.frame(reliability(crossmix(formula, single, intervals = "normal"), "a"))
  two_way <- ours(y ~ (1 | a) + (1 | b))
  table <- rbind(ours(y ~ (1 | a))[c(1, 3), 3:5], two_way[1:4, 3:5])[c(1, 3, 4, 2, 5, 6), ]
  expect_equal(table$estimate, theirs$ICC, tolerance = 1e-9)
  exact <- c(1, 3, 4, 6)
  expect_equal(table$lower[exact], pmax(theirs[exact, "lower bound"], 0), tolerance = 1e-8)
  expect_equal(table$upper[exact], theirs[exact, "upper bound"], tolerance = 1e-8)
})

test_that("a formula gives the reliability of raters who agree perfectly", {
  ratings <- data.frame(id = 1:6, rater = rep(1:2, each = 6), y = c(4, 2, 7, 5, 3, 9) + rep(0:1, each = 6))
  expect_warning(ours <- reliability(y ~ (1 | id) + (1 | rater), "id", data = ratings), class = "crossmix_exact_fit")
  theirs <- suppressWarnings(psych::ICC(matrix(ratings$y, 6), lmer = FALSE))$results
  expect_equal(as.data.frame(ours)$estimate, theirs$ICC[c(2, 3, 5, 6)], tolerance = 1e-8)
})

test_that("a gauge study can be nested, or have no operator", {
  nested <- gauge(data, "b", "a", "y", nested = TRUE)$sources$variance[c(4, 2, 1)]
  theirs <- lme4::lmer(y ~ (1 | a / b), data, control = tight)
  expect_equal(nested, as.data.frame(VarCorr(theirs))$vcov, tolerance = 1e-5)
  repeatability <- gauge(data, "a", measurement = "y")$sources$variance[1]
  expect_equal(repeatability, sigma(lme4::lmer(y ~ (1 | a), data))^2, tolerance = 1e-5)
  expect_error(gauge(data, "a", "b", "y", tolerance = c(9, 11)), "`tolerance` must be one number")
  expect_error(gauge(data, "a", "b", "y", nested = NA), "`nested` must be TRUE or FALSE")
  expect_error(reliability(y ~ (1 | a), data, "a"), "data = d")
})

test_that("gauge, plan and report reach the library", {
  file <- tempfile(fileext = ".html")
  table <- as.data.frame(gauge(data, "a", "b", "y", tolerance = 20, report = file))
  expect_equal(table$variance[1], sigma(crossmix(y ~ (1 | a * b), data))^2)
  expect_match(readLines(file), "Gauge study of y", all = FALSE)
  size <- plan(fit, reliability = 0.9, object = "a", fixed = c(replicates = 1))$sizes$b
  reached <- as.data.frame(reliability(fit, "a", list(b = size - 1:0, replicates = 1)))
  expect_identical(reached$estimate[reached$name == "agreement" & reached$averaged] >= 0.9, c(FALSE, TRUE))
  expect_match(readLines(report(fit, file)), "Mixed model for y", all = FALSE)
})

test_that("an answer warns of replicates that the data lack", {
  pilot <- crossmix(diameter ~ (1 | plate) + (1 | sample), lme4::Penicillin)
  expect_warning(reliability(pilot, "plate", list(replicates = 3)), class = "crossmix_unseen_replicates")
  expect_warning(plan(pilot, 0.5, "plate", fixed = c(replicates = 3)), class = "crossmix_unseen_replicates")
})
