# R's part of test_routes.py: Rscript routes.R CASES.json
#
# For each case it types the columns as an R user has them, fits, writes the model's text, and predicts from each of
# the other routes' models. It prints the results as JSON.

library(crossmix)

run_case <- function(case) {
  data <- read.csv(case$csv, colClasses = c(v = "character"), encoding = "UTF-8")
  data$v <- eval(str2lang(case$typed), data)
  fit <- suppressMessages(crossmix(case$formula, data))
  writeLines(fit$model, case$model, useBytes = TRUE)
  by_other <- function(path) {
    fit$model <- paste(readLines(path, encoding = "UTF-8", warn = FALSE), collapse = "")
    unname(predict(fit, data))
  }
  results <- as.list(fit)[c("log_likelihood", "groups")]
  list(results = results, fixed = I(unname(fixef(fit))), predicted = lapply(case$others, by_other))
}

cases <- jsonlite::read_json(commandArgs(TRUE))
cat(jsonlite::toJSON(lapply(cases, run_case), auto_unbox = TRUE, digits = I(17)))
