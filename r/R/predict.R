# Predictions, residuals and simulated responses.

# The random terms that `re.form` keeps: NULL for all.
kept_terms <- function(re.form) {
  if (is.null(re.form)) {
    return(NULL)
  }
  if (!inherits(re.form, "formula")) {
    return(if (is.na(re.form)) character() else abort("`re.form` must be NULL, NA or a formula such as ~ (1 | a)"))
  }
  labels <- function(term) attr(terms(as.formula(call("~", with_column_names(term[[3]])))), "term.labels")
  as.character(unlist(lapply(random_terms(re.form[[length(re.form)]]), labels)))
}

new_frame <- function(object, newdata, terms) {
  groups <- split_formula(object$formula)$groups
  if (!is.null(terms) && !"decompose" %in% all.names(object$terms)) {
    groups <- groups[names(groups) %in% gsub("`", "", unlist(strsplit(terms, ":", fixed = TRUE)))]
  }
  fitted <- if (object$version > 1) object$data else object$frame
  fixed_terms <- delete.response(object$terms)
  # A group's label in text needs no converting: the library finds the level of the same value.
  is_typed <- function(name) name %in% all.vars(fixed_terms) || !is_categorical(newdata[[name]])
  for (name in Filter(is_typed, intersect(names(fitted), names(newdata)))) {
    check_type(newdata[[name]], name)
    newdata[[name]] <- conform(newdata[[name]], fitted[[name]], name)
  }
  frame <- model.frame(fixed_terms, newdata, na.action = na.pass)
  frame[names(groups)] <- lapply(groups, eval, newdata, environment(object$formula))
  if ("(offset)" %in% object$layout$offsets) {
    frame[["(offset)"]] <- eval(object$call$offset, newdata, environment(object$formula))
  }
  frame
}

# As in lme4, a missing group can count as a level that the fit did not see.
with_missing_as_new <- function(frame, layout) {
  fixed <- vapply(layout$variables, `[[`, "", "name")
  for (name in setdiff(intersect(layout$groups, names(frame)), fixed)) {
    if (anyNA(frame[[name]])) {
      labels <- as_factor(frame[[name]])
      codes <- replace(as.integer(labels), is.na(labels), nlevels(labels) + 1L)
      frame[[name]] <- structure(codes, levels = c(levels(labels), "(missing)"), class = "factor")
    }
  }
  frame
}

# A list of the fit, its standard error, and the ends of the prediction interval.
predicted <- function(object, frame, ...) {
  columns <- model_columns(frame, object$layout)
  # The library counts the rows from the columns, and a prediction may read none.
  columns$numbers[["(rows)"]] <- double(nrow(frame))
  reply <- ask_model(object, "predict", as_object(list(...)), columns)
  signal_diagnostics(jsonlite::fromJSON(reply$texts))
  lapply(reply$numbers, function(value) {
    setNames(replace(value, is.nan(value), NA), if (length(value) > 0) rownames(frame))
  })
}

predict.crossmix <- function(object, newdata = NULL, re.form = NULL, allow.new.levels = FALSE, se.fit = FALSE,
                             interval = c("none", "prediction"), level = object$results$level,
                             type = c("link", "response"), na.action = na.pass, ...) {
  one_of(type, "type", c("link", "response"))
  if (...length() > 0) abort(paste("unused argument:", toString(names_of_dots(...))))
  check_flag(allow.new.levels, "allow.new.levels")
  check_flag(se.fit, "se.fit")
  with_interval <- one_of(interval, "interval", c("none", "prediction")) == "prediction"
  if (!missing(level) && !with_interval) warn_ignored("level", "it is for interval = \"prediction\"")
  terms <- kept_terms(re.form)
  frame <- object$frame
  if (!is.null(newdata)) {
    frame <- with_context("the variables cannot be taken from `newdata`", "data", {
      frame <- new_frame(object, newdata, terms)
      match.fun(na.action)(if (allow.new.levels) with_missing_as_new(frame, object$layout) else frame)
    })
  }
  values <- withCallingHandlers(
    predicted(
      object, frame, terms = if (!is.null(terms)) I(terms),
      refuse_unseen = !allow.new.levels, level = if (se.fit || with_interval) level
    ),
    crossmix_data_error = function(error) {
      if (grepl("has a level of", conditionMessage(error))) {
        abort(paste0("new levels: ", conditionMessage(error), "; set allow.new.levels = TRUE to predict it"), "data")
      }
    }
  )
  pad <- function(value) napredict(attr(frame, "na.action"), value)
  fit <- pad(if (with_interval) cbind(fit = values[[1]], lwr = values[[3]], upr = values[[4]]) else values[[1]])
  if (se.fit) list(fit = fit, se.fit = pad(values[[2]])) else fit
}

fitted.crossmix <- function(object, ...) {
  check_unused(...)
  predict(object)
}

residuals.crossmix <- function(object, type = c("response", "pearson", "deviance", "working"), scaled = FALSE, ...) {
  check_unused(...)
  one_of(type, "type", c("response", "pearson", "deviance", "working"))
  residuals <- predicted(object, object$frame, residuals = TRUE)[[1]]
  naresid(attr(object$frame, "na.action"), residuals / if (scaled) sigma(object) else 1)
}

# The draws come from R's generator, so that set.seed() governs them.
simulate.crossmix <- function(object, nsim = 1, seed = NULL, use.u = FALSE, re.form = if (use.u) NULL else NA, ...) {
  if (...length() > 0) abort(paste("unused argument:", toString(names_of_dots(...))))
  if (!is.null(seed)) set.seed(seed) else if (!exists(".Random.seed", globalenv())) runif(1)
  state <- get(".Random.seed", globalenv())
  terms <- kept_terms(re.form)
  frame <- object$frame
  draws <- matrix(predicted(object, frame, terms = if (!is.null(terms)) I(terms))[[1]], nrow(frame), nsim)
  columns_of <- function(term) sort(gsub("`", "", strsplit(term, ":", fixed = TRUE)[[1]]))
  for (k in term_order(object)) {
    columns <- columns_of(object$results$random$group[k])
    if (!is.null(terms) && !list(columns) %in% lapply(terms, columns_of)) {
      level <- as_factor(do.call(paste, lapply(unname(frame[columns]), function(x) as.integer(as_factor(x)))))
      effects <- matrix(rnorm(nlevels(level) * nsim, sd = object$results$random$std_dev[k]), ncol = nsim)
      draws <- draws + effects[as.integer(level), , drop = FALSE]
    }
  }
  draws <- draws + rnorm(length(draws), sd = sigma(object))
  dimnames(draws) <- list(rownames(frame), paste0("sim_", seq_len(nsim)))
  structure(as.data.frame(napredict(attr(frame, "na.action"), draws)), seed = state)
}

plot.crossmix <- function(x, form = NULL, xlab = "Fitted value", ylab = "Residual", ...) {
  if (!is.null(form)) abort("plot() takes no formula here; plot the columns of augment(fit) instead")
  graphics::plot(fitted(x), residuals(x), xlab = xlab, ylab = ylab, ...)
  graphics::abline(h = 0, lty = 2)
  invisible(x)
}
