# The fit as a whole, and its fixed part.

print.crossmix <- function(x, ...) {
  check_unused(...)
  print_with_notes(x$text, x$results$diagnostics)
  invisible(x)
}

as.list.crossmix <- function(x, ...) {
  check_unused(...)
  x$results
}

summary.crossmix <- function(object, ddf = "Satterthwaite", correlation = FALSE, ...) {
  check_unused(...)
  if (!missing(ddf)) object <- with_settings(object, intervals = intervals_for(ddf, object))
  if (!isFALSE(correlation)) warn_ignored("correlation", "use cov2cor(vcov(fit))")
  fixed <- object$results$fixed
  columns <- c(Estimate = "estimate", `Std. Error` = "std_error", df = "df", `t value` = "statistic")
  columns <- c(columns, `Pr(>|t|)` = "p_value")
  if (is_generalised(object)) columns <- c(columns[1:2], `z value` = "statistic", `Pr(>|z|)` = "p_value")
  coefficients <- matrix(as.double(unlist(fixed[columns])), ncol = length(columns))
  dimnames(coefficients) <- list(fixed$term, names(columns))
  height <- c(logLik(object))
  criteria <- c(AIC = AIC(object), BIC = BIC(object), logLik = height, deviance = -2 * height)
  structure(class = "summary.crossmix", list(
    call = object$call, coefficients = coefficients, varcor = VarCorr(object), sigma = sigma(object),
    logLik = logLik(object), ngrps = ngrps.crossmix(object), vcov = vcov(object),
    AICtab = if (isREML.crossmix(object)) c(REML = deviance(object)) else c(criteria, df.resid = df.residual(object)),
    residuals = residuals(object, "pearson", scaled = TRUE),
    text = object$text, diagnostics = object$results$diagnostics
  ))
}

print.summary.crossmix <- function(x, digits = 4, ...) {
  check_unused(...)
  quartiles <- setNames(quantile(x$residuals, na.rm = TRUE), c("Min", "1Q", "Median", "3Q", "Max"))
  line <- paste(names(quartiles), format(quartiles, digits = digits, trim = TRUE), collapse = ", ")
  print_with_notes(paste0(x$text, "\nScaled residuals: ", line, "\n"), x$diagnostics)
  invisible(x)
}

# Names can repeat, so the estimated columns of the model matrix are known by position.
estimated_columns <- function(object) {
  results <- object$results
  if (length(results$aliased) > 0) ask_model(object, "estimated")$numbers[[1]] else seq_along(results$fixed$term)
}

fixef.crossmix <- function(object, add.dropped = FALSE, ...) {
  check_unused(...)
  estimates <- setNames(as.double(object$results$fixed$estimate), object$results$fixed$term)
  if (add.dropped && length(object$results$aliased) > 0) {
    all <- colnames(full_model_matrix(object))
    estimates <- setNames(estimates[match(seq_along(all), estimated_columns(object))], all)
  }
  estimates
}

vcov.crossmix <- function(object, complete = FALSE, correlation = FALSE, ...) {
  check_unused(...)
  if (!isFALSE(correlation)) warn_ignored("correlation", "use cov2cor(vcov(fit))")
  names <- names(fixef(object, add.dropped = complete))
  own <- if (complete) match(seq_along(names), estimated_columns(object)) else seq_along(names)
  matrix(object$results$covariance$matrix[own, own], length(own), dimnames = list(names, names))
}

sigma.crossmix <- function(object, ...) {
  check_unused(...)
  if (is_generalised(object)) {
    return(1)
  }
  # Residual groups have no one value; VarCorr() gives each group's.
  if (is.null(object$results$residual_by)) rev(object$results$random$std_dev)[1] else NA_real_
}

weights.crossmix <- function(object, type = "prior", ...) {
  check_unused(...)
  one_of(type, "type", c("prior", if (!is_generalised(object)) "working"))
  trials <- if (is.null(object$layout$pair)) 1 else unname(rowSums(object$frame[[1]]))
  naresid(attr(object$frame, "na.action"), trials * row_weights(object))
}

row_weights <- function(object) {
  if (is.null(object$layout$weights)) rep(1, nrow(object$frame)) else as.double(object$frame[["(weights)"]])
}

logLik.crossmix <- function(object, REML = NULL, ...) {
  check_unused(...)
  results <- object$results
  if (!is.null(REML) && REML != isREML.crossmix(object)) {
    results <- with_settings(object, method = if (REML) "reml" else "ml", intervals = "normal")$results
  }
  n <- nobs(object)
  structure(results$log_likelihood, nobs = n, nall = n, df = length(results$covariance$parameters), class = "logLik")
}

deviance.crossmix <- function(object, REML = NULL, ...) {
  check_unused(...)
  if (is_generalised(object)) sum(residuals(object)^2, na.rm = TRUE) else -2 * c(logLik(object, REML))
}

# The count is exact, so there is no fallback to use.
nobs.crossmix <- function(object, use.fallback = FALSE, ...) {
  check_unused(...)
  object$results$observations
}

df.residual.crossmix <- function(object, ...) {
  check_unused(...)
  nobs(object) - attr(logLik(object), "df")
}

isREML.crossmix <- function(x, ...) {
  check_unused(...)
  x$results$method == "REML"
}

formula.crossmix <- function(x, fixed.only = FALSE, random.only = FALSE, ...) {
  check_unused(...)
  formula <- x$formula
  if (fixed.only) formula[[3]] <- split_formula(formula)$fixed[[3]]
  if (random.only) {
    bracketed <- lapply(split_formula(formula)$random, function(term) call("(", term))
    formula[[3]] <- Reduce(function(sum, term) call("+", sum, term), bracketed)
  }
  formula
}

terms.crossmix <- function(x, fixed.only = TRUE, ...) {
  if (!isTRUE(fixed.only)) warn_ignored("fixed.only", "the terms are those of the fixed part")
  check_unused(...)
  x$terms
}

model.frame.crossmix <- function(formula, fixed.only = FALSE, ...) {
  check_unused(...)
  if (fixed.only) formula$frame[names(attr(formula$terms, "dataClasses"))] else formula$frame
}

# The contrasts of the fit, as model.matrix takes them.
fitted_contrasts <- function(variables) {
  factors <- Filter(function(variable) variable$factor, variables)
  coding <- lapply(factors, function(variable) Find(Negate(is.null), list(variable$contrasts, "contr.treatment")))
  if (length(factors) > 0) setNames(coding, vapply(factors, `[[`, "", "name"))
}

# With any aliased columns still in it.
full_model_matrix <- function(object, frame = object$frame, terms = object$terms) {
  if ("decompose" %in% all.names(object$terms)) {
    abort("the parts of decompose() exist only inside the fit; add them to the data as columns", "model")
  }
  is_long <- vapply(frame, inherits, NA, "integer64")
  frame[is_long] <- lapply(frame[is_long], as.double)
  model.matrix(terms, frame, contrasts.arg = fitted_contrasts(object$layout$variables))
}

model.matrix.crossmix <- function(object, type = "fixed", ...) {
  check_unused(...)
  one_of(type, "type", "fixed")
  full <- full_model_matrix(object)
  kept <- estimated_columns(object)
  structure(full[, kept, drop = FALSE], assign = attr(full, "assign")[kept], contrasts = attr(full, "contrasts"))
}
