# The one way to the Rust library, and the conditions that come back from it.

abort <- function(message, kind = "usage") {
  stop(errorCondition(message, class = c(paste0("crossmix_", kind, "_error"), "crossmix_error")))
}

to_json <- function(value) {
  if (is.list(value)) value <- Filter(Negate(is.null), value)
  as.character(jsonlite::toJSON(value, auto_unbox = TRUE, digits = I(17), null = "null"))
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
  settings <- to_json(as_object(c(settings, list(threads = getOption("crossmix.threads")))))
  in_utf8 <- function(values) setNames(as.list(values), enc2utf8(as.character(names(values))))
  factors <- in_utf8(columns$factors)
  codes <- lapply(factors, as.integer)
  levels <- lapply(factors, function(factor) enc2utf8(levels(factor)))
  reply <- .Call(C_engine, command, enc2utf8(c(settings, texts)), in_utf8(columns$numbers), codes, levels)
  if (length(reply[[1]]) > 0) abort(reply[[1]][2], reply[[1]][1])
  list(texts = reply[[2]], numbers = reply[-(1:2)])
}

ask_model <- function(object, question, request = list(), columns = list()) {
  engine("model", c(object$model, question, to_json(request)), columns)
}

# Asks something that needs the fitted rows again.
ask_rows <- function(object, command, more = character(), settings = list()) {
  settings <- c(settings, object$results[setdiff(c("method", "intervals", "level"), names(settings))])
  engine(command, c(object$described, more), model_columns(object$frame, object$layout), settings)
}

# As in lme4, dropped columns and a variance at zero are messages. Doubts about the numbers are warnings.
signal_diagnostics <- function(diagnostics, codes = diagnostics$code) {
  for (i in which(diagnostics$code %in% codes)) {
    code <- diagnostics$code[i]
    classes <- c(paste0("crossmix_", code), "crossmix_diagnostic")
    if (code %in% c("boundary", "aliased", "refitted", "no_interaction")) {
      note <- simpleMessage(paste0(diagnostics$message[i], "\n"))
      message(structure(note, class = c(classes, class(note))))
    } else if (code %in% c("not_converged", "label_case", "undefined_interval")) {
      warning(warningCondition(diagnostics$message[i], class = classes))
    }
  }
}

print_with_notes <- function(text, diagnostics) {
  cat(text)
  notes <- sprintf("Note: %s", diagnostics$message)
  if (length(notes) > 0) writeLines(c("", strwrap(notes, exdent = 2)))
}

write_atomically <- function(text, file) {
  partial <- tempfile(".crossmix", dirname(file))
  on.exit(unlink(partial))
  tryCatch({
    writeBin(charToRaw(text), partial)
    file.rename(partial, file)
  }, warning = function(problem) abort(paste0("cannot write `", file, "`: ", conditionMessage(problem)), "data"))
  invisible(file)
}
