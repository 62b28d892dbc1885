# Times lme4, glmmTMB or the crossmix package on one file: peers.R NAME FILE FORMULA FAMILY. Start-up is not timed.

arguments <- commandArgs(TRUE)
family <- if (arguments[4] != "gaussian") list(family = arguments[4])
fitter <- c(lme4 = if (is.null(family)) "lmer" else "glmer", glmmTMB = "glmmTMB", crossmix = "crossmix")[[arguments[1]]]
fit <- getExportedValue(arguments[1], fitter)
invisible(loadNamespace("data.table"))

once <- function() {
  started <- Sys.time()
  rows <- list2env(list(data = data.table::fread(arguments[2], stringsAsFactors = TRUE, data.table = FALSE)))
  read <- Sys.time()
  formula <- as.formula(arguments[3], env = rows)
  model <- suppressMessages(suppressWarnings(do.call(fit, c(formula, quote(data), family), envir = rows)))
  seconds <- as.double(c(read - started, Sys.time() - read), units = "secs")
  list(read = seconds[1], fit = seconds[2], log_likelihood = c(logLik(model)))
}

runs <- list(once())
totals <- function() vapply(runs, function(run) run$read + run$fit, 0)
while (length(runs) < 7 && sum(totals()) + mean(totals()) < 8) runs <- c(runs, list(once()))
median <- runs[[order(totals())[(length(runs) + 1) %/% 2]]]
cat(jsonlite::toJSON(c(median, first = totals()[1]), auto_unbox = TRUE, digits = NA), "\n")
