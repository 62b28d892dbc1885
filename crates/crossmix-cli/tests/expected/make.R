# Makes design.csv, and lme4.jsonl from lme4 and lmerTest. Run from the repository's root.

reference <- new.env()
source("benchmarks/agreement/tight.R", reference)
ns <- splines::ns
here <- "crates/crossmix-cli/tests/expected"

set.seed(7)
design <- expand.grid(copy = 1:3, b = paste0("b", 1:7), a = paste0("a", 1:9))[3:2]
design <- within(design, {
  c <- sample(paste0("c", 1:5), 189, replace = TRUE)
  f <- sample(c("low", "mid", "top"), 189, replace = TRUE)
  g <- sample(c("no", "yes"), 189, replace = TRUE)
  k <- sample(c(2, 10, 30), 189, replace = TRUE)
  x <- round(rexp(189) + 0.5, 3)
  z <- round(rnorm(189), 3)
  y <- round(20 + x + (f == "top") + rnorm(9)[a] + rnorm(7)[b] + rnorm(63)[a:b] + rnorm(189), 3)
})
design[["my dose"]] <- round(runif(189), 3)
design[["h\u00f6he"]] <- round(runif(189), 3)
design$z[c(5, 50)] <- NA
design$y[c(8, 100)] <- NA
write.csv(design[runif(189) < 0.85, ], file.path(here, "design.csv"), row.names = FALSE, fileEncoding = "UTF-8")

fixed <- c(
  "1", "x + z", "f", "f - 1", "0 + f + g", "0 + x + f", "f * g", "g:f + f", "f / g", "f / x", "x:f", "0 + f:g",
  "x * f", "x * z * g", "(f + g + x)^2", "f * g - g", "x + g %in% f", "factor(k) * g", "k", "log(x) + sqrt(x)",
  "log(x + 1) + exp(-z)", "I(x^2) + I(x * z) + I(1 / x)", "I((x - 1)^2 / 2)", "log(x, 2) + log10(k)", "scale(x) * g",
  "scale(z) + scale(x, scale = FALSE)", "poly(x, 3)", "poly(x, 2) * g", "poly(x, degree = 2, raw = TRUE)", "poly(x, 1)",
  "poly(log(x), 2) + z", "x + offset(z)", "offset(log(x)) + f", "`my dose` * g + h\u00f6he", "x + I(2 * x) + z", "f:g",
  "-1 + z + x:z + g", "z:x + x + z", "ns(x, 1)", "ns(x, df = 2) * g", "ns(x, 3)", "ns(z, 4) + x",
  "splines::ns(log(x), df = 6)", "ns(z, knots = c(-0.5, 0.5))", "ns(x, 4, Boundary.knots = c(0.7, 3))",
  'relevel(f, ref = "top") * g', "relevel(as.factor(k), 2)", "C(f, sum) * x", "C(f, contr.helmert) + g", "I(x > 1.2)",
  "0 + I(k == 10) + x", 'I(f != "low"):x + g', 'I(x * (z <= 0)) + I(f %in% c("low", "top") & !x < 1)',
  "factor(k >= 10 & x > 1)"
)
random <- c("(1|a)", "(1|a/b)", "(1|a) + (1|b) + (1|a:b)", "(1|a) + (1|b) + (1|c)", "(1|a:b) + (1|c) + (1|a:c)")
subsets <- c(
  'f != "low" & x < 3', "z > 0 | k %in% c(2, 30)", '!(a %in% c("a1", "a2")) & !is.na(z)', "abs(scale(y)) < 2"
)
case <- function(file, formula, profile = FALSE, flags = list()) {
  list(file = file, formula = formula, profile = profile, flags = flags)
}
on_design <- function(formulas, ...) lapply(formulas, case, file = file.path(here, "design.csv"), flags = list(...))
cases <- c(
  on_design(paste("y ~", fixed, "+ (1|a) + (1|b)")),
  on_design(paste("y ~", c("f * g", "0 + f + g", "I(x > 1)"), "+ (1|a) + (1|b)"), contrasts = "sum"),
  lapply(subsets, function(subset) on_design("y ~ f + scale(x) + (1|a) + (1|b)", subset = subset)[[1]]),
  on_design("I(y - 21) ~ 0 + x + (1|a) + (1|b)"),
  on_design(paste("y ~ x + f +", random)),
  on_design(paste(c("log(y)", "I(y - x)", "scale(y)", "y / x"), "~ z + (1|a) + (1|b)")),
  list(
    case("examples/trial.csv", "yield ~ rain + nitrogen + (1|variety) + (1|site) + (1|variety:site)", TRUE),
    case("examples/gauge.csv", "I(1000 * width) ~ operator + (1|part) + (1|part:operator)", TRUE),
    case("examples/reading.csv", "log(ms) ~ clause + (1|subject) + (1|item)", TRUE),
    case("examples/models.csv", "score ~ log(size) + (1|model) + (1|task) + (1|model:task)", TRUE)
  )
)

expected <- function(case, method) {
  data <- read.csv(case$file, check.names = FALSE, stringsAsFactors = TRUE, encoding = "UTF-8")
  options(contrasts = c(paste0("contr.", c(case$flags$contrasts, "treatment")[1]), "contr.poly"))
  subset <- if (!is.null(case$flags$subset)) list(subset = str2lang(case$flags$subset))
  model <- reference$tight_fit(case$formula, data, method == "reml", subset)
  # lmerTest cannot recode a factor that names its own contrasts.
  tests <- if (grepl("C(", case$formula, fixed = TRUE)) data.frame() else suppressMessages(anova(model))
  # lmerTest does not average over a factor that has no main effect, so its tests of such models are not type III.
  comparable <- !any(attr(terms(model), "factors") == 2) || length(attr(terms(model), "term.labels")) == 1
  # With no intercept a test depends on the other factors' contrasts, which lmerTest resets.
  if (!is.null(case$flags$contrasts) && attr(terms(model), "intercept") == 0) comparable <- FALSE
  effects <- head(as.data.frame(lme4::ranef(model, condVar = TRUE)), 3)
  by_row <- function(table) apply(as.matrix(table), 1, unname, simplify = FALSE)
  c(case[c("file", "formula")], list(
    flags = I(c(rbind(sprintf("--%s", names(case$flags)), unlist(case$flags)))),
    method = method, log_likelihood = c(logLik(model)), aic = AIC(model), bic = BIC(model), observations = nobs(model),
    names = I(names(lme4::fixef(model))), fixed = unname(by_row(coef(summary(model))[, 1:3, drop = FALSE])),
    variances = as.list(reference$variances_of(model)), fitted = as.list(head(fitted(model), 3)),
    effects = data.frame(group = effects$grpvar, level = effects$grp, estimate = effects$condval, sd = effects$condsd),
    tests = if (comparable && nrow(tests) > 0) by_row(tests[c("F value", "NumDF", "DenDF")]),
    profile = if (case$profile && method == "ml") by_row(reference$profile_of(model))
  ))
}
all <- c(lapply(cases, expected, "reml"), lapply(tail(cases, 13), expected, "ml"))
lines <- vapply(all, jsonlite::toJSON, "", auto_unbox = TRUE, digits = I(11), null = "null")
writeLines(lines, file.path(here, "lme4.jsonl"), useBytes = TRUE)
