# Reliability, gauges, plans and the report.

as_answer <- function(reply) {
  structure(jsonlite::fromJSON(reply$texts[1]), text = reply$texts[2], class = "crossmix_answer")
}

print.crossmix_answer <- function(x, ...) {
  check_unused(...)
  print_with_notes(attr(x, "text"), x$diagnostics)
  invisible(x)
}

as.data.frame.crossmix_answer <- function(x, ...) {
  table <- Find(Negate(is.null), x[c("coefficients", "sources")])
  if (is.null(table)) data.frame(factor = names(x$sizes), size = unname(unlist(x$sizes))) else jsonlite::flatten(table)
}

check_fit <- function(fit) {
  if (!inherits(fit, "crossmix")) abort("the first argument must be a fit from crossmix()")
}

reliability <- function(fit, object, sizes = list(), report = NULL) {
  check_fit(fit)
  request <- list(object = object, sizes = lapply(as_object(sizes), I))
  answer <- as_answer(ask_model(fit, "reliability", request))
  if (!is.null(report)) write_file(ask_rows(fit, "report", to_json(request))$texts, report)
  answer
}

gauge <- function(data, part, operator, measurement, tolerance = NULL, report = NULL,
                  REML = TRUE, intervals = c("adjusted", "normal"), level = 0.95) {
  data <- with_context("`data` must be a data frame", "data", as.data.frame(data))
  check_flag(REML, "REML")
  if (!all(c(part, operator, measurement) %in% names(data))) {
    absent <- setdiff(c(part, operator, measurement), names(data))[1]
    abort(paste0("there is no column `", absent, "`. The columns are: ", toString(names(data), 200)), "data")
  }
  check_frame(data[unique(c(part, operator, measurement))])
  check_response(data[measurement])
  columns <- list(numbers = lapply(data[measurement], as.double), factors = lapply(data[c(part, operator)], as_factor))
  study <- to_json(list(part = part, operator = operator, measurement = measurement, tolerance = tolerance))
  intervals <- one_of(intervals, "intervals", c("adjusted", "normal"))
  settings <- list(method = if (REML) "reml" else "ml", intervals = intervals, level = level)
  reply <- engine(if (is.null(report)) "gauge" else "gauge report", study, columns, settings)
  if (!is.null(report)) write_file(reply$texts[3], report)
  answer <- as_answer(reply)
  signal_diagnostics(answer$diagnostics)
  answer
}

plan <- function(fit, reliability = NULL, object = NULL, consistency = FALSE, width = NULL, parameter = NULL,
                 cost = list(), fixed = list(), most = list()) {
  check_fit(fit)
  as_answer(ask_model(fit, "plan", list(
    reliability = reliability, object = object, consistency = consistency, width = width, parameter = parameter,
    costs = as_object(cost), fixed = as_object(fixed), most = as_object(most)
  )))
}

report <- function(fit, file) {
  check_fit(fit)
  write_file(ask_rows(fit, "report")$texts, file)
}
