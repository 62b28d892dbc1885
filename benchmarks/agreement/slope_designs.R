# Seeded designs with random slopes. They include singular truths, uncentred covariates and levels with one row.

slope_terms <- list(
  c(a = "x"), c(a = "x", b = "x"), c(a = "x + w", b = "1"), c(a = "f", b = "x"), c(a = "x * g", b = "g"),
  c(a = "x", b = "1", `a:b` = "1"), c(a = "x", `a:b` = "x"), c(a = "0 + f", b = "0 + x"),
  c(a = "x + w |", b = "x |"), c(a = "x", b = "w", c = "1")
)

slope_rows <- function() {
  cells <- expand.grid(a = seq_len(sample(6:25, 1)), b = seq_len(sample(5:14, 1)))
  cells <- cells[runif(nrow(cells)) < runif(1, 0.5, 1), ]
  data <- cells[rep(seq_len(nrow(cells)), 2 + rpois(nrow(cells), runif(1, 0.5, 2))), ]
  data <- rbind(data, data.frame(a = c(100, 101, 1), b = c(1, 2, 100)))
  n <- nrow(data)
  data$c <- sample(6, n, replace = TRUE)
  data$x <- sample(c(0, 0, 3, 20), 1) + sample(c(0.2, 1, 5), 1) * rnorm(n)
  data$w <- rbinom(n, 1, 0.4)
  data$f <- sample(c("p", "q", "r"), n, replace = TRUE)
  data$g <- sample(c(-1, 1), n, replace = TRUE)
  data
}

# The effects of one term on each row, with a covariance of any rank from none to full.
slope_effects <- function(data, group, columns) {
  z <- model.matrix(as.formula(paste("~", sub("|", "", columns, fixed = TRUE))), data)
  if (runif(1) < 0.7 && colnames(z)[1] == "(Intercept)") z[, -1] <- scale(z[, -1], scale = FALSE)
  z <- scale(z, FALSE, sqrt(colMeans(z^2)))
  level <- interaction(data[strsplit(group, ":")[[1]]], drop = TRUE)
  rank <- sample(c(0:ncol(z), ncol(z)), 1)
  root <- matrix(rnorm(rank * ncol(z)), rank, ncol(z)) * 10^runif(1, -1, 1)
  rowSums(z * (matrix(rnorm(nlevels(level) * rank), nlevels(level), rank) %*% root)[level, , drop = FALSE])
}

slope_design <- function(seed) {
  set.seed(seed)
  data <- slope_rows()
  terms <- slope_terms[[1 + seed %% length(slope_terms)]]
  data$y <- 2 + data$x - data$w + rnorm(nrow(data))
  for (group in names(terms)) data$y <- data$y + slope_effects(data, group, terms[[group]])
  formula <- paste("y ~ x + w + f +", paste0("(", terms, "|", names(terms), ")", collapse = " + "))
  list(name = paste("design", seed), data = data, formula = formula, methods = c("reml", "ml")[1 + seed %/% 10 %% 2])
}

# The same with more noise in some rows than in others, and weights that say so.
weighted_design <- function(seed) {
  case <- slope_design(1000 + seed)
  case$data$weight <- 10^runif(1, -2, 2) * rlnorm(nrow(case$data))
  case$data$y <- case$data$y + rnorm(nrow(case$data), sd = sqrt(mean(case$data$weight) / case$data$weight))
  c(case, weights = "weight")
}
