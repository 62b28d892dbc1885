# The one way to the Rust library, and the conditions that come back from it.

abort <- function(message, kind = "usage") {
  stop(errorCondition(message, class = c(paste0("crossmix_", kind, "_error"), "crossmix_error")))
}

# Gives R's own errors in `expression` the package's class, after `context`.
with_context <- function(context, kind, expression) {
  withCallingHandlers(expression, error = function(error) {
    if (!inherits(error, "crossmix_error")) abort(paste0(context, ": ", conditionMessage(error)), kind)
  })
}

warn_ignored <- function(names, why = "it has no meaning here") {
  text <- paste0("ignored: ", toString(paste0("`", names, "`")), "; ", why)
  warning(warningCondition(text, class = c("crossmix_ignored_argument", "crossmix_diagnostic")))
}

# For a method's `...`, so that no argument is ever ignored silently.
check_unused <- function(...) {
  if (...length() > 0) warn_ignored(unique(names_of_dots(...)))
}

names_of_dots <- function(...) {
  names <- c(...names(), rep("", ...length()))[seq_len(...length())]
  replace(names, is.na(names) | !nzchar(names), "(unnamed)")
}

check_flag <- function(value, name) {
  if (length(value) != 1 || !value %in% c(TRUE, FALSE)) abort(paste0("`", name, "` must be TRUE or FALSE"))
}

# Like match.arg(), with an error of the package's class.
one_of <- function(value, name, choices) {
  with_context(paste0("`", name, "`"), "usage", match.arg(value, choices))
}

to_json <- function(value) {
  if (is.list(value)) value <- rapply(Filter(Negate(is.null), value), as_utf8, c("character", "AsIs"), how = "replace")
  with_context("bad argument", "usage", {
    as.character(jsonlite::toJSON(value, auto_unbox = TRUE, digits = I(17), null = "null"))
  })
}

# A named list, which is written as a JSON object even when it is empty.
as_object <- function(values) {
  if (length(values) > 0 && (is.null(names(values)) || !all(nzchar(names(values))))) {
    abort("sizes and costs need names, as in c(rater = 5)")
  }
  setNames(as.list(values), as.character(names(values)))
}

# `columns` has the named lists `numbers` and `factors`. The reply has `texts` and `numbers`.
engine <- function(command, texts, columns = list(), settings = list()) {
  if (is.null(settings$threads)) settings$threads <- getOption("crossmix.threads")
  for (name in names(Filter(anyNA, settings))) abort(paste0("`", name, "` must not be NA"))
  settings <- to_json(as_object(settings))
  in_utf8 <- function(values) setNames(as.list(values), as_utf8(as.character(names(values))))
  factors <- in_utf8(columns$factors)
  codes <- lapply(factors, as.integer)
  levels <- lapply(factors, level_texts)
  reply <- .Call(C_engine, command, as_utf8(c(settings, texts)), in_utf8(columns$numbers), codes, levels)
  if (length(reply[[1]]) > 0) abort(reply[[1]][2], reply[[1]][1])
  list(texts = reply[[2]], numbers = reply[-(1:2)])
}

ask_model <- function(object, question, request = list(), columns = list()) {
  engine("model", c(object$model, question, to_json(request)), columns)
}

# A fit that an earlier release saved does not say, and is exact.
is_approximate <- function(object) {
  isFALSE(object$results$exact)
}

# Asks something that needs the fitted rows again.
ask_rows <- function(object, command, more = character(), settings = list()) {
  own <- intersect(c("method", "intervals", "level", "draws", "seed"), names(object$results))
  settings <- c(settings, object$results[setdiff(own, names(settings))], approximate = is_approximate(object))
  engine(command, c(object$described, more), model_columns(object$frame, object$layout), settings)
}

# The fit with the results of other settings.
with_settings <- function(object, ...) {
  settings <- Filter(Negate(is.null), list(...))
  is_same <- length(settings) == 0 || identical(settings, object$results[names(settings)])
  if (is_same) object else fitted_again(object, settings)
}

fitted_again <- function(object, settings = list()) {
  texts <- ask_rows(object, "fit", settings = settings)$texts
  object[c("results", "text", "model")] <- list(jsonlite::fromJSON(texts[1]), texts[2], texts[3])
  object
}

# As in lme4, dropped columns and a variance at zero are messages. Doubts about the numbers are warnings.
message_codes <- c(
  "boundary", "aliased", "refitted", "no_interaction", "unseen_levels", "ignored_argument", "nested", "one_operator",
  "singular", "zero_weights", "only_cullis", "unit_weight", "two_values", "latent_scale", "success_label",
  "approximate"
)
warning_codes <- c(
  "not_converged", "label_case", "undefined_interval", "data_changed", "not_dates", "may_be_nested", "exact_fit",
  "slope_between_levels", "uncentred_slope", "separation", "laplace", "overdispersion", "effect_varies",
  "failed_draws", "few_draws", "monte_carlo_error", "unseen_replicates"
)

signal_diagnostics <- function(diagnostics, codes = diagnostics$code) {
  for (i in which(diagnostics$code %in% codes)) {
    code <- diagnostics$code[i]
    classes <- c(paste0("crossmix_", code), "crossmix_diagnostic")
    if (code %in% message_codes) {
      note <- simpleMessage(paste0(diagnostics$message[i], "\n"))
      message(structure(note, class = c(classes, class(note))))
    } else if (code %in% warning_codes) {
      warning(warningCondition(diagnostics$message[i], class = classes))
    }
  }
}

print_with_notes <- function(text, diagnostics) {
  cat(text)
  notes <- sprintf("Note: %s", diagnostics$message)
  if (length(notes) > 0) writeLines(c("", strwrap(notes, exdent = 2)))
}

write_file <- function(text, file) {
  if (!is.character(file) || length(file) != 1 || is.na(file)) abort("the file must be given as one path")
  engine("write", c(path.expand(file), text))
  invisible(file)
}
