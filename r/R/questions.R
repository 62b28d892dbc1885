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

# The fit has already signalled its own diagnostics.
answer_of_fit <- function(fit, question, request) {
  answer <- as_answer(ask_model(fit, question, request))
  signal_diagnostics(answer$diagnostics, "unseen_replicates")
  answer
}

check_fit <- function(fit) {
  if (!inherits(fit, "crossmix")) abort("the first argument must be a fit from crossmix()")
}

# A command's answer, with its report written if one is asked for.
answer_and_report <- function(command, texts, columns, settings, report) {
  reply <- engine(paste0(command, if (!is.null(report)) " report"), texts, columns, settings)
  if (!is.null(report)) write_file(reply$texts[3], report)
  answer <- as_answer(reply)
  signal_diagnostics(answer$diagnostics)
  answer
}

reliability <- function(fit, object, sizes = list(), report = NULL, data = NULL,
                        REML = TRUE, intervals = c("adjusted", "normal"), level = 0.95) {
  if (!missing(object) && is.data.frame(object)) abort("the second argument is `object`; name the data, as in data = d")
  request <- list(object = object, sizes = lapply(as_object(sizes), I))
  if (inherits(fit, "formula")) {
    model <- prepare_model(match.call(), fit, deparse1(fit), data, getOption("na.action", na.omit), NULL)
    columns <- model_columns(model$frame, model$layout)
    settings <- ratio_settings(REML, intervals, level)
    return(answer_and_report("reliability", c(model$described, to_json(request)), columns, settings, report))
  }
  check_fit(fit)
  unused <- intersect(names(match.call()), c("data", "REML", "intervals", "level"))
  if (length(unused) > 0) warn_ignored(unused, "a fit has its own")
  if (!is.null(report)) write_file(ask_rows(fit, "reliability report", to_json(request))$texts[3], report)
  answer_of_fit(fit, "reliability", request)
}

ratio_settings <- function(REML, intervals, level) {
  check_flag(REML, "REML")
  intervals <- one_of(intervals, "intervals", c("adjusted", "normal"))
  list(method = if (REML) "reml" else "ml", intervals = intervals, level = level)
}

gauge <- function(data, part, operator = NULL, measurement, tolerance = NULL, report = NULL,
                  REML = TRUE, intervals = c("adjusted", "normal"), level = 0.95, nested = FALSE) {
  data <- with_context("`data` must be a data frame", "data", as.data.frame(data))
  if (missing(part) || missing(measurement)) abort("gauge() needs the names of `part` and `measurement`")
  if (!all(c(part, operator, measurement) %in% names(data))) {
    absent <- setdiff(c(part, operator, measurement), names(data))[1]
    abort(paste0("there is no column `", absent, "`. The columns are: ", toString(names(data), 200)), "data")
  }
  check_flag(nested, "nested")
  if (!is.null(tolerance) && !(is.numeric(tolerance) && length(tolerance) == 1 && is.finite(tolerance))) {
    abort("`tolerance` must be one number: the upper specification limit less the lower")
  }
  check_frame(data[unique(c(part, operator, measurement))])
  check_response(data[measurement])
  columns <- list(numbers = lapply(data[measurement], as.double), factors = lapply(data[c(part, operator)], as_factor))
  study <- list(part = part, operator = operator, measurement = measurement, tolerance = tolerance, nested = nested)
  answer_and_report("gauge", to_json(study), columns, ratio_settings(REML, intervals, level), report)
}

plan <- function(fit, reliability = NULL, object = NULL, consistency = FALSE, width = NULL, parameter = NULL,
                 cost = list(), fixed = list(), most = list()) {
  check_fit(fit)
  answer_of_fit(fit, "plan", list(
    reliability = reliability, object = object, consistency = consistency, width = width, parameter = parameter,
    costs = as_object(cost), fixed = as_object(fixed), most = as_object(most)
  ))
}

report <- function(fit, file) {
  check_fit(fit)
  write_file(ask_rows(fit, "report")$texts, file)
}
