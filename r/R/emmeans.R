# What emmeans needs for adjusted means and contrasts, with the fit's own errors and degrees of freedom.

recover_data.crossmix <- function(object, ..., data = NULL) {
  terms <- delete.response(object$terms)
  call <- object$call
  # emmeans goes back to the data for a variable that the frame has only inside a function.
  if (is.null(data) && !all(all.vars(terms) %in% names(object$frame))) {
    call$data <- own_data(object, globalenv())
  } else if (is.null(data)) {
    data <- object$frame
  }
  omitted <- attr(object$frame, "na.action")
  recovered <- emmeans::recover_data(call, terms, omitted, frame = object$frame, data = data, ...)
  if (is.data.frame(recovered)) attr(recovered, "call") <- object$call
  recovered
}

emm_basis.crossmix <- function(object, trms, xlev, grid, mode = NULL, lmer.df = mode, vcov. = NULL, ...) {
  if (!is.null(vcov.)) warn_ignored("vcov.", "the degrees of freedom hold only for the fit's own covariance")
  if (!is.null(lmer.df)) {
    mode <- one_of(tolower(lmer.df), "lmer.df", c("satterthwaite", "kenward-roger", "asymptotic"))
    if (mode != "asymptotic") object <- with_settings(object, intervals = intervals_for(mode, object))
  } else {
    mode <- switch(object$results$intervals,
      wald = , bootstrap = "asymptotic", robust = , `kenward-roger` = object$results$intervals, "satterthwaite"
    )
  }
  # Then no one matrix has all the errors, or the saved model lacks the degrees of freedom.
  needs_rows <- mode %in% c("robust", "kenward-roger") || anyNA(vcov(object))
  frame <- model.frame(trms, grid, na.action = na.pass, xlev = xlev)
  for (variable in Filter(function(variable) variable$factor, object$layout$variables)) {
    frame[[variable$name]] <- factor(frame[[variable$name]], variable$levels)
  }
  aliased <- length(object$results$aliased) > 0
  list(
    X = full_model_matrix(object, frame, trms),
    bhat = unname(fixef(object, add.dropped = TRUE)),
    nbasis = if (aliased) estimability::nonest.basis(full_model_matrix(object)) else estimability::all.estble,
    V = vcov(object),
    dffun = structure(function(k, dfargs) dfargs$df(k), mesg = mode),
    dfargs = list(df = contrast_df(object, mode, needs_rows)),
    misc = c(link_labels(object), if (needs_rows) list(estHook = estimates_from_rows(object, mode)))
  )
}

link_labels <- function(object) {
  labels <- if (is_generalised(object)) emmeans::.std.link.labels(family(object), list()) else list()
  # emmeans takes any family with "binomial" in its name for one of probabilities.
  if (identical(object$results$family, "negative-binomial")) labels$inv.lbl <- "response"
  labels
}

# The variance and the degrees of freedom of each row of weights on the coefficients.
spreads_of <- function(object, rows) {
  lapply(ask_rows(object, "spreads", rows_as_json(rows))$numbers, function(values) replace(values, is.nan(values), NA))
}

contrast_df <- function(object, mode, needs_rows) {
  kept <- if (needs_rows) object else object["model"]
  rm(object)
  if (mode == "asymptotic") {
    function(k) Inf
  } else if (needs_rows) {
    function(k) spreads_of(kept, rbind(k))[[2]]
  } else {
    function(k) ask_model(kept, "df", I(as.double(k)))$numbers[[1]]
  }
}

# emmeans' hook for a table of estimates, errors and degrees of freedom, so that one fit serves all its rows.
estimates_from_rows <- function(fit, mode) {
  force(fit)
  force(mode)
  function(object, tol = 1e-8, ...) {
    shown <- if (length(object@misc$display) == nrow(object@grid)) object@misc$display else TRUE
    rows <- object@linfct[shown, , drop = FALSE]
    is_known <- complete.cases(rows) & estimability::is.estble(replace(rows, is.na(rows), 0), object@nbasis, tol)
    rows <- replace(rows, is.na(rows), 0)[, !is.na(object@bhat), drop = FALSE]
    spreads <- spreads_of(fit, rows)
    offsets <- if (is.null(object@grid$.offset.)) 0 else object@grid$.offset.[shown]
    table <- cbind(rows %*% fixef(fit) + offsets, sqrt(spreads[[1]]), if (mode == "asymptotic") Inf else spreads[[2]])
    table[!is_known | is.na(table[, 2]), ] <- NA
    table
  }
}
