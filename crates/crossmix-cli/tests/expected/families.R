# Makes outcomes.csv, and glmmTMB.jsonl from glmmTMB. Run from the repository's root.

reference <- new.env()
source("benchmarks/agreement/family_reference.R", reference)
here <- "crates/crossmix-cli/tests/expected"

set.seed(5)
data <- expand.grid(copy = 1:3, b = sprintf("b%02d", 1:10), a = sprintf("a%02d", 1:14))[3:2]
data <- within(data[runif(420) < 0.9, ], {
  x <- round(rnorm(length(a)), 1)
  f <- sample(c("low", "mid", "top"), length(a), replace = TRUE)
  n <- 1 + rpois(length(a), 5)
  link <- 0.5 * x + 0.6 * (f == "top") + rnorm(14, sd = 0.8)[a] + x * rnorm(14, sd = 0.6)[a] + rnorm(10, sd = 0.6)[b]
  right <- ifelse(runif(length(a)) < plogis(link), "yes", "no")
  hits <- rbinom(length(a), n, plogis(link - 1 + rnorm(140, sd = 0.5)[a:b]))
  share <- hits / n
  count <- rnbinom(length(a), size = 3, mu = n * exp(link - 1))
  rm(link)
})
write.csv(data, file.path(here, "outcomes.csv"), row.names = FALSE, quote = FALSE)
data <- read.csv(file.path(here, "outcomes.csv"), stringsAsFactors = TRUE)

case <- function(formula, family, link, weights = NULL) {
  list(formula = formula, family = family, link = link, weights = weights, data = data)
}
cases <- list(
  case("right ~ x + f + (1|a) + (1|b)", "binomial", "logit"),
  case("right ~ f + (1|a) + (1|b)", "binomial", "probit", "n"),
  case("I(count > 2) ~ x + offset(log(n)) + (1|a)", "binomial", "cloglog"),
  case("cbind(hits, n - hits) ~ x + f + (x|a) + (1|b) + (1|a:b)", "binomial", "logit"),
  case("cbind(hits, n - hits) ~ 1 + (1|a) + (1|b) + (1|a:b)", "binomial", "cloglog", "n"),
  case("share ~ x + (x|a)", "binomial", "probit", "n"),
  case("count ~ x + f + offset(log(n)) + (x|a) + (1|b)", "poisson", "log"),
  case("count ~ 0 + f + (1|a) + (1|b)", "poisson", "log", "n"),
  case("count ~ x + f + offset(log(n)) + (x|a) + (1|b)", "negative-binomial", "log"),
  case("count ~ f + (1|a) + (1|b)", "negative-binomial", "log", "n")
)

expected <- function(case) {
  model <- reference$tmb_fit(case)
  ends <- confint(model, full = TRUE)
  rows <- function(pattern) unname(ends[grepl(pattern, rownames(ends)), , drop = FALSE])
  effects <- as.data.frame(glmmTMB::ranef(model))
  c(case[c("formula", "family", "link", "weights")], reference$describe_fit(model), list(
    aic = AIC(model), coefficients = unname(ends[seq_along(glmmTMB::fixef(model)$cond), , drop = FALSE]),
    deviations = rows("Std.Dev"), correlations = rows("Cor"), dispersion = rows("^sigma"),
    effect = effects$condval[1], fitted = head(fitted(model), 3), links = head(predict(model), 3)
  ))
}
as_json <- function(values) jsonlite::toJSON(lapply(values, unname), digits = I(11), null = "null")
writeLines(vapply(lapply(cases, expected), as_json, ""), file.path(here, "glmmTMB.jsonl"))
