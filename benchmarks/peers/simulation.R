# lme4 on the paper's model. `time G H M` prints the seconds of one fit; `profile G H M LAW DATASETS` prints how often
# its profile intervals cover the row, column, cell and residual variances.

arguments <- commandArgs(TRUE)
formula <- y ~ xa + xb + xab + xw + (1 | a) + (1 | b) + (1 | a:b)

draw <- function(seed, law = "normal") {
  flags <- paste0("--", c("rows", "columns", "replicates", "law", "seed"), "=", c(arguments[2:4], law, seed))
  data <- read.csv(text = system2("target/release/crossmix", c("simulate", flags), stdout = TRUE))
  data$xa <- ave(data$x, data$a) - mean(data$x)
  data$xb <- ave(data$x, data$b) - mean(data$x)
  data$xw <- data$x - ave(data$x, data$a, data$b)
  data$xab <- data$x - data$xa - data$xb - data$xw - mean(data$x)
  data
}

if (arguments[1] == "time") {
  data <- lapply(1:3, draw)
  invisible(lme4::lmer(y ~ (1 | a), data[[1]]))
  cat(system.time(lapply(data, lme4::lmer, formula = formula))[["elapsed"]] / 3)
} else {
  covered <- function(seed) {
    ends <- confint(lme4::lmer(formula, draw(seed, arguments[5])), "theta_", oldNames = FALSE, quiet = TRUE)
    ends <- ends[c(paste0("sd_(Intercept)|", c("a", "b", "a:b")), "sigma"), ]
    (ends[, 1] <= c(3, 7, 6, 9) & c(3, 7, 6, 9) <= ends[, 2]) %in% TRUE
  }
  outcomes <- parallel::mclapply(seq_len(as.integer(arguments[6])), covered, mc.cores = 2)
  cat(jsonlite::toJSON(rowMeans(do.call(cbind, outcomes))))
}
