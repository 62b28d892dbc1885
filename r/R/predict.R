# Predictions and residuals.

columns_of <- function(group) {
  sort(gsub("`", "", strsplit(group, ":", fixed = TRUE)[[1]]))
}

groupings_of <- function(term) {
  attr(terms(as.formula(call("~", with_column_names(term[[3]])))), "term.labels")
}

# Those of the random terms that have this grouping.
terms_with <- function(random, group) {
  Filter(function(term) list(columns_of(group)) %in% lapply(groupings_of(term), columns_of), random)
}

# The groupings that `re.form` keeps: NULL for all.
kept_terms <- function(object, re.form) {
  if (is.null(re.form)) {
    return(NULL)
  }
  if (!inherits(re.form, "formula")) {
    return(if (is.na(re.form)) character() else abort("`re.form` must be NULL, NA or a formula such as ~ (1 | a)"))
  }
  wanted <- random_terms(re.form[[length(re.form)]])
  effects <- function(random, group) {
    labels <- function(terms) c(attr(terms, "term.labels"), rep("1", attr(terms, "intercept")))
    lapply(unlist(lapply(lapply(terms_with(random, group), effect_terms), labels)), columns_of)
  }
  groups <- unique(as.character(unlist(lapply(wanted, groupings_of))))
  for (group in groups) {
    fitted <- effects(parts_of(object)$random, group)
    if (length(fitted) > 0 && !setequal(fitted, effects(wanted, group))) {
      abort(paste0("`re.form` must keep all the effects of `", group, "` or none; write its term as in the fit"))
    }
  }
  groups
}

# The variables besides the fixed ones that a prediction reads, with the constants that they had in the fit.
other_variables <- function(object, terms, with_noise) {
  parts <- parts_of(object)
  if (!is.null(terms) && !"decompose" %in% all.names(object$terms)) {
    parts$groups <- parts$groups[names(parts$groups) %in% unlist(lapply(terms, columns_of))]
    kept <- unlist(lapply(terms, terms_with, random = parts$random))
    parts$slopes <- parts$slopes[parts$slopes %in% unlist(lapply(kept, variables_before_bar))]
  }
  whole <- attr(object$frame, "terms")
  fitted <- as.list(attr(whole, "predvars"))[-1]
  names(fitted) <- vapply(as.list(attr(whole, "variables"))[-1], frame_name, "")
  c(parts$groups, fitted[names(parts$slopes)], if (with_noise) parts$residual)
}

new_frame <- function(object, newdata, others) {
  fitted <- if (object$version > 1) object$data else object$frame
  fixed_terms <- delete.response(object$terms)
  # A group's label in text needs no converting: the library finds the level of the same value.
  covariates <- unlist(lapply(c(fixed_terms, parts_of(object)$slopes), all.vars))
  is_typed <- function(name) name %in% covariates || !is_categorical(newdata[[name]])
  for (name in Filter(is_typed, intersect(names(fitted), names(newdata)))) {
    check_type(newdata[[name]], name)
    newdata[[name]] <- conform(newdata[[name]], fitted[[name]], name)
  }
  frame <- model.frame(fixed_terms, newdata, na.action = na.pass)
  for (name in names(others)) frame[[name]] <- eval(others[[name]], newdata, environment(object$formula))
  if ("(offset)" %in% object$layout$offsets) {
    frame[["(offset)"]] <- eval(object$call$offset, newdata, environment(object$formula))
  }
  frame
}

# As in lme4, a missing group can count as a level that the fit did not see.
with_missing_as_new <- function(frame, layout) {
  fixed <- vapply(c(layout$variables, layout$slopes), `[[`, "", "name")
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
predicted <- function(object, frame, ..., is_interval = FALSE) {
  columns <- model_columns(frame, replace(object$layout, "weights", "(weights)"))
  # The library counts the rows from the columns, and a prediction may read none.
  columns$numbers[["(rows)"]] <- double(nrow(frame))
  reply <- ask_model(object, "predict", as_object(list(...)), columns)
  notes <- jsonlite::fromJSON(reply$texts)
  signal_diagnostics(notes, setdiff(notes$code, if (!is_interval) "unit_weight"))
  lapply(reply$numbers, function(value) {
    setNames(replace(value, is.nan(value), NA), if (length(value) > 0) rownames(frame))
  })
}

check_interval_arguments <- function(has_level, has_weights, with_interval, has_newdata) {
  if (has_level && !with_interval) warn_ignored("level", "it is for interval = \"prediction\"")
  if (has_weights && !(has_newdata && with_interval)) warn_ignored("weights", "it is for the intervals of `newdata`")
}

explain_new_levels <- function(error) {
  if (grepl("has a level of", conditionMessage(error))) {
    abort(paste0("new levels: ", conditionMessage(error), "; set allow.new.levels = TRUE to predict it"), "data")
  }
}

predict.crossmix <- function(object, newdata = NULL, re.form = NULL, allow.new.levels = FALSE, se.fit = FALSE,
                             interval = c("none", "prediction"), level = object$results$level,
                             type = c("link", "response"), na.action = na.pass, weights = NULL, ...) {
  type <- one_of(type, "type", c("link", "response"))
  if (...length() > 0) abort(paste("unused argument:", toString(names_of_dots(...))))
  check_flag(allow.new.levels, "allow.new.levels")
  check_flag(se.fit, "se.fit")
  with_interval <- one_of(interval, "interval", c("none", "prediction")) == "prediction"
  with_errors <- any(se.fit, with_interval)
  weights <- substitute(weights)
  check_interval_arguments(!missing(level), !is.null(weights), with_interval, !is.null(newdata))
  caller <- parent.frame()
  terms <- kept_terms(object, re.form)
  frame <- object$frame
  if (!is.null(newdata)) {
    frame <- with_context("the variables cannot be taken from `newdata`", "data", {
      frame <- new_frame(object, newdata, other_variables(object, terms, with_errors))
      if (with_interval) frame[["(weights)"]] <- check_weights(eval(weights, newdata, caller))
      match.fun(na.action)(if (allow.new.levels) with_missing_as_new(frame, object$layout) else frame)
    })
  }
  values <- withCallingHandlers(
    predicted(
      object, frame, terms = if (!is.null(terms)) I(terms),
      scale = type, refuse_unseen = !allow.new.levels, level = if (with_errors) level,
      weights = if (with_interval && "(weights)" %in% names(frame)) "(weights)", is_interval = with_interval
    ),
    crossmix_data_error = explain_new_levels
  )
  pad <- function(value) napredict(attr(frame, "na.action"), value)
  fit <- pad(if (with_interval) cbind(fit = values[[1]], lwr = values[[3]], upr = values[[4]]) else values[[1]])
  if (se.fit) list(fit = fit, se.fit = pad(values[[2]])) else fit
}

fitted.crossmix <- function(object, ...) {
  check_unused(...)
  predict(object, type = "response")
}

residuals.crossmix <- function(object, type = c("response", "pearson", "deviance", "working"), scaled = FALSE, ...) {
  check_unused(...)
  if (missing(type) && is_generalised(object)) type <- "deviance"
  type <- one_of(type, "type", c("response", "pearson", "deviance", "working"))
  residuals <- predicted(object, object$frame, residuals = TRUE, kind = type)[[1]]
  if (is_generalised(object)) {
    return(naresid(attr(object$frame, "na.action"), residuals))
  }
  if (type %in% c("pearson", "deviance")) residuals <- residuals * sqrt(row_weights(object))
  # As in nlme, Pearson residuals are on one scale whatever their residual group.
  scaled <- scaled || (type %in% c("pearson", "deviance") && !is.null(object$layout$residual_by))
  naresid(attr(object$frame, "na.action"), residuals / if (scaled) row_sigmas(object) else 1)
}

plot.crossmix <- function(x, form = NULL, xlab = "Fitted value", ylab = "Residual", ...) {
  if (!is.null(form)) abort("plot() takes no formula here; plot the columns of augment(fit) instead")
  graphics::plot(fitted(x), residuals(x), xlab = xlab, ylab = ylab, ...)
  graphics::abline(h = 0, lty = 2)
  invisible(x)
}
