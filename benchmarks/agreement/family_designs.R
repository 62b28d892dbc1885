# Seeded designs with binary and count responses. They include slopes, zero variances and rare events.

family_terms <- list(
  c(a = "1", b = "1"), c(a = "x", b = "1"), c(a = "1", b = "1", `a:b` = "1"), c(a = "g", b = "g"), c(a = "x |", b = "1")
)
family_kinds <- data.frame(
  family = c("binomial", "binomial", "binomial", "binomial", "poisson", "negative-binomial"),
  link = c("logit", "logit", "probit", "cloglog", "log", "log"),
  response = c("y", "cbind(y, n - y)", "y", "cbind(y, n - y)", "y", "y")
)

family_effects <- function(data, group, columns) {
  z <- model.matrix(as.formula(paste("~", sub("|", "", columns, fixed = TRUE))), data)
  level <- interaction(data[strsplit(group, ":")[[1]]], drop = TRUE)
  sizes <- sample(c(0, 0.3, 0.6, 1), ncol(z), replace = TRUE)
  rowSums(z * (matrix(rnorm(nlevels(level) * ncol(z)), ncol = ncol(z)) %*% diag(sizes, ncol(z)))[level, , drop = FALSE])
}

family_design <- function(seed) {
  set.seed(seed)
  kind <- family_kinds[1 + seed %% nrow(family_kinds), ]
  terms <- family_terms[[1 + seed %/% nrow(family_kinds) %% length(family_terms)]]
  cells <- expand.grid(a = seq_len(sample(10:25, 1)), b = seq_len(sample(8:14, 1)))
  cells <- cells[runif(nrow(cells)) < runif(1, 0.6, 1), ]
  data <- cells[rep(seq_len(nrow(cells)), 1 + rpois(nrow(cells), 2)), ]
  rows <- nrow(data)
  data <- transform(data, x = round(rnorm(rows), sample(0:3, 1)), g = rbinom(rows, 1, 0.5), n = 1 + rpois(rows, 4))
  data$weight <- sample(3, rows, replace = TRUE)
  # A third of the designs have rare events.
  link <- sample(c(-3.5, -0.5, 0.7), 1) + 0.4 * data$x - 0.3 * data$g
  for (group in names(terms)) link <- link + family_effects(data, group, terms[[group]])
  if (kind$link == "probit") link <- 0.6 * link
  mean <- make.link(kind$link)$linkinv(link)
  data$y <- switch(kind$family,
    binomial = rbinom(rows, if (kind$response == "y") 1 else data$n, mean),
    poisson = rpois(rows, data$n * mean),
    rnbinom(rows, size = sample(c(0.5, 3, 1000), 1), mu = data$n * mean)
  )
  fixed <- paste("x + g", if (kind$link == "log") "+ offset(log(n))")
  formula <- paste(kind$response, "~", fixed, "+", paste0("(", terms, "|", names(terms), ")", collapse = " + "))
  weights <- if (seed %% 7 == 0) "weight"
  list(
    name = paste("design", seed), data = data, formula = formula,
    family = kind$family, link = kind$link, weights = weights
  )
}
