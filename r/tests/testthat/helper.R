make_data <- function(balanced) {
  set.seed(11)
  data <- expand.grid(copy = 1:3, b = factor(paste0("b", 1:8)), a = factor(paste0("a", 1:12)))
  data$f <- factor(c("low", "mid", "top")[data$copy], c("mid", "low", "top"))
  data$g <- c("u", "v")[1 + as.integer(data$a) %% 2]
  data$x <- rexp(288) + 1
  data$y <- data$x + 0.3 * data$copy + rnorm(12)[data$a] + rnorm(8)[data$b] + rnorm(96, sd = 0.8)[data$a:data$b] +
    rnorm(288)
  if (!balanced) {
    data <- data[runif(288) < 0.8 & !(data$a == "a1" & data$b == "b2"), ]
    data$y[c(3, 40)] <- NA
    data$x[7] <- NA
    data$a[90] <- NA
  }
  data
}

tight <- lme4::lmerControl(optimizer = "bobyqa", optCtrl = list(rhobeg = 0.2, rhoend = 1e-11))

# The same call to crossmix and to lmerTest, which adds Satterthwaite's tests to lme4.
both <- function(...) {
  arguments <- list(..., control = tight)
  suppressMessages(list(ours = do.call(crossmix, arguments), theirs = do.call(lmerTest::lmer, arguments)))
}

expect_same <- function(fits, method, tolerance = 1e-5, ...) {
  testthat::expect_equal(method(fits$ours), method(fits$theirs), tolerance = tolerance, ...)
}

in_new_process <- function(...) {
  script <- tempfile(fileext = ".R")
  writeLines(c(paste0(".libPaths(", deparse1(.libPaths()), ")"), ...), script)
  system2(file.path(R.home("bin"), "Rscript"), script, stdout = TRUE, stderr = FALSE, env = "R_TESTS=")
}
