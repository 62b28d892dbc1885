# Times lme4, or the crossmix package, on one file: peers.R NAME FILE FORMULA. Start-up is not timed.

arguments <- commandArgs(TRUE)
fit <- if (arguments[1] == "lme4") lme4::lmer else crossmix::crossmix
invisible(loadNamespace("data.table"))

once <- function() {
  started <- Sys.time()
  data <- data.table::fread(arguments[2], stringsAsFactors = TRUE, data.table = FALSE)
  read <- Sys.time()
  model <- suppressMessages(suppressWarnings(fit(as.formula(arguments[3]), data)))
  seconds <- as.double(c(read - started, Sys.time() - read), units = "secs")
  list(read = seconds[1], fit = seconds[2], log_likelihood = c(logLik(model)))
}

runs <- list(once())
totals <- function() vapply(runs, function(run) run$read + run$fit, 0)
while (length(runs) < 7 && sum(totals()) + mean(totals()) < 8) runs <- c(runs, list(once()))
median <- runs[[order(totals())[(length(runs) + 1) %/% 2]]]
cat(jsonlite::toJSON(c(median, first = totals()[1]), auto_unbox = TRUE, digits = NA), "\n")
