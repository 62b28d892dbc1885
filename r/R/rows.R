# The rows of a fit, and how it knows them again.

# The model frame of `whole`, a formula with every variable, and a count of what was left out of it.
model_rows <- function(call, whole, data, na.action) {
  if (any(vapply(if (is.list(data)) data, inherits, NA, "integer64"))) requireNamespace("bit64", quietly = TRUE)
  framing <- call[c(1, match(c("subset", "weights", "offset"), names(call), 0))]
  framing[[1]] <- quote(stats::model.frame)
  framing[c("formula", "data", "na.action")] <- list(whole, quote(data), quote(stats::na.pass))
  with_context("the variables cannot be taken from the data", "data", {
    check_weights(eval(call$weights, data, environment(whole)))
    frame <- eval(framing)
    check_frame(frame)
    rows <- complete_rows(rows_with_weight(frame), na.action)
    if (0 %in% frame[["(weights)"]]) rows$frame <- with_dropped_places(rows$frame, frame, na.action)
    rows
  })
}

check_weights <- function(weights) {
  if (!is.null(weights) && !(is.numeric(weights) && NCOL(weights) == 1)) {
    remedy <- "write a column's name without quotes, and for nlme's varIdent use `residual_by`"
    abort(paste("`weights` must be one numeric column;", remedy), "data")
  }
  weights
}

# Rows with no weight count among the omitted, so that na.exclude still lines results up with the data.
with_dropped_places <- function(kept, whole, na.action) {
  places <- which(!rownames(whole) %in% rownames(kept))
  kind <- if (!is.null(na.action) && identical(match.fun(na.action), na.exclude)) "exclude" else "omit"
  structure(kept, na.action = structure(places, names = rownames(whole)[places], class = kind))
}

rows_with_weight <- function(frame) {
  weights <- frame[["(weights)"]]
  if (any(weights < 0, na.rm = TRUE)) {
    row <- rownames(frame)[which(weights < 0)[1]]
    abort(paste("row", row, "has a negative weight; a weight cannot be negative, and zero drops the row"), "data")
  }
  if (!0 %in% weights) {
    return(frame)
  }
  text <- paste("rows with a weight of zero have no part in the fit:", sum(weights %in% 0))
  signal_diagnostics(list(code = "zero_weights", message = text))
  structure(frame[!weights %in% 0, , drop = FALSE], terms = attr(frame, "terms"))
}

check_frame <- function(frame) {
  Map(check_type, frame, names(frame))
  if (anyDuplicated(names(frame))) {
    name <- names(frame)[anyDuplicated(names(frame))]
    abort(paste0("`", name, "` is both a column and a call; rename the column"), "data")
  }
}

# Applies na.action and drops unused levels, each only if there is something to do, since both copy the frame.
complete_rows <- function(frame, na.action) {
  omitted <- list(rows = 0L, missing = list())
  if (anyNA(frame, recursive = TRUE) && !is.null(na.action)) {
    kept <- match.fun(na.action)(frame)
    missing <- vapply(frame, function(values) sum(rowSums(as.matrix(is.na(values))) > 0), 0L)
    omitted <- list(rows = nrow(frame) - nrow(kept), missing = missing[missing > 0])
    frame <- structure(kept, terms = attr(frame, "terms"))
  }
  if (anyNA(frame, recursive = TRUE)) abort("the data have missing values; use na.omit or na.exclude", "data")
  has_unused <- function(values) is.factor(values) && any(tabulate(values, nlevels(values)) == 0)
  for (name in names(Filter(has_unused, frame))) {
    if (!is.null(attr(frame[[name]], "contrasts"))) warning("contrasts dropped from `", name, "`: it has unused levels")
    frame[[name]] <- frame[[name]][, drop = TRUE]
  }
  list(frame = frame, omitted = omitted)
}

# The columns of the data that the fit read, before any function or subset. They share the data's memory.
used_data <- function(data, call, terms) {
  used <- intersect(names(data), unlist(lapply(list(terms, call$subset, call$weights, call$offset), all.vars)))
  if (is.data.frame(data)) as.data.frame(data)[used] else if (!is.null(data)) as.list(data)[used]
}

parts_of <- function(object) {
  split_formula(object$formula, object$arguments$residual_by)
}

gives_fitted_rows <- function(data, object) {
  whole <- with_variables(stats::formula(object$terms), parts_of(object)$others)
  na.action <- if (is.null(object$arguments)) na.omit else object$arguments$na.action
  tryCatch(error = function(error) FALSE, {
    frame <- suppressMessages(suppressWarnings(model_rows(object$call, whole, data, na.action)$frame))
    identical(lapply(frame, as.vector), lapply(object$frame, as.vector))
  })
}

# Data that give the fitted rows. Those that the call names are preferred, since they may have more columns.
own_data <- function(object, caller) {
  named <- function(place) tryCatch(eval(object$call$data, place), error = function(error) NULL)
  at_home <- named(environment(object$formula))
  for (data in list(at_home, named(caller))) {
    if (gives_fitted_rows(data, object)) {
      return(data)
    }
  }
  kept <- if (object$version > 1) object$data else structure(object$frame, terms = NULL)
  if (!gives_fitted_rows(kept, object)) {
    abort("the data have changed since the fit; give `data`, or fit the model again", "data")
  }
  if (is.list(at_home)) {
    text <- paste0(
      "`", substr(deparse1(object$call$data), 1, 60), "` has changed since the fit, so the fit's own rows were used; ",
      "give `data` to use other rows"
    )
    signal_diagnostics(list(code = "data_changed", message = text))
  }
  kept
}

update.crossmix <- function(object, formula., ..., evaluate = TRUE) {
  changes <- as.list(match.call(expand.dots = FALSE)$...)
  if (sum(nzchar(names(changes))) < length(changes)) abort("update() takes a formula, and then only named arguments")
  call <- object$call
  if (!missing(formula.)) {
    call$formula <- with_context("the formula cannot be read", "formula", update(object$formula, formula.))
  }
  call <- as.call(c(as.list(call)[!names(call) %in% names(changes)], Filter(Negate(is.null), changes)))
  if (!evaluate) {
    return(call)
  }
  # What is not changed keeps the value that it had, whatever its name now means to the caller.
  kept <- c(list(formula = if (missing(formula.)) object$formula else call$formula), object$arguments)
  if (!"data" %in% names(changes)) kept["data"] <- list(own_data(object, parent.frame()))
  kept <- kept[!names(kept) %in% names(changes)]
  again <- as.list(call)[!names(call) %in% tuning_arguments]
  again[names(kept)] <- lapply(paste0(".kept_", names(kept)), as.name)
  again[[1]] <- crossmix
  fit <- eval(as.call(again), setNames(kept, paste0(".kept_", names(kept))), parent.frame())
  fit$call <- call
  fit
}
