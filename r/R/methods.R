# The fit as a whole, and its fixed part.

print.crossmix <- function(x, ...) {
  print_with_notes(x$text, x$results$diagnostics)
  invisible(x)
}

as.list.crossmix <- function(x, ...) {
  x$results
}

summary.crossmix <- function(object, ...) {
  fixed <- object$results$fixed
  columns <- c(Estimate = "estimate", `Std. Error` = "std_error", df = "df", `t value` = "statistic")
  columns <- c(columns, `Pr(>|t|)` = "p_value")
  coefficients <- matrix(as.double(unlist(fixed[columns])), ncol = 5, dimnames = list(fixed$term, names(columns)))
  criteria <- c(AIC = AIC(object), BIC = BIC(object), logLik = c(logLik(object)), deviance = deviance(object))
  structure(class = "summary.crossmix", list(
    call = object$call, coefficients = coefficients, varcor = VarCorr(object), sigma = sigma(object),
    logLik = logLik(object), ngrps = ngrps.crossmix(object), vcov = vcov(object),
    AICtab = if (isREML.crossmix(object)) c(REML = deviance(object)) else c(criteria, df.resid = df.residual(object)),
    residuals = residuals(object, scaled = TRUE), text = object$text, diagnostics = object$results$diagnostics
  ))
}

print.summary.crossmix <- function(x, digits = 4, ...) {
  quartiles <- setNames(quantile(x$residuals, na.rm = TRUE), c("Min", "1Q", "Median", "3Q", "Max"))
  line <- paste(names(quartiles), format(quartiles, digits = digits, trim = TRUE), collapse = ", ")
  print_with_notes(paste0(x$text, "\nScaled residuals: ", line, "\n"), x$diagnostics)
  invisible(x)
}

fixef.crossmix <- function(object, add.dropped = FALSE, ...) {
  estimates <- setNames(as.double(object$results$fixed$estimate), object$results$fixed$term)
  if (add.dropped && length(object$results$aliased) > 0) {
    all <- colnames(full_model_matrix(object))
    estimates <- setNames(estimates[all], all)
  }
  estimates
}

vcov.crossmix <- function(object, ...) {
  names <- names(fixef(object))
  own <- seq_along(names)
  matrix(object$results$covariance$matrix[own, own], length(own), dimnames = list(names, names))
}

sigma.crossmix <- function(object, ...) {
  rev(object$results$random$std_dev)[1]
}

logLik.crossmix <- function(object, REML = NULL, ...) {
  results <- object$results
  if (!is.null(REML) && REML != isREML.crossmix(object)) {
    settings <- list(method = if (REML) "reml" else "ml", intervals = "normal")
    results <- jsonlite::fromJSON(ask_rows(object, "fit", settings = settings)$texts[1])
  }
  n <- nobs(object)
  structure(results$log_likelihood, nobs = n, nall = n, df = length(results$covariance$parameters), class = "logLik")
}

deviance.crossmix <- function(object, REML = NULL, ...) {
  -2 * c(logLik(object, REML))
}

nobs.crossmix <- function(object, ...) {
  object$results$observations
}

df.residual.crossmix <- function(object, ...) {
  nobs(object) - attr(logLik(object), "df")
}

isREML.crossmix <- function(x, ...) {
  x$results$method == "REML"
}

formula.crossmix <- function(x, fixed.only = FALSE, random.only = FALSE, ...) {
  formula <- x$formula
  if (fixed.only) formula[[3]] <- split_formula(formula)$fixed[[3]]
  if (random.only) {
    bracketed <- lapply(split_formula(formula)$random, function(term) call("(", term))
    formula[[3]] <- Reduce(function(sum, term) call("+", sum, term), bracketed)
  }
  formula
}

terms.crossmix <- function(x, ...) {
  x$terms
}

model.frame.crossmix <- function(formula, fixed.only = FALSE, ...) {
  if (fixed.only) formula$frame[names(attr(formula$terms, "dataClasses"))] else formula$frame
}

# The contrasts of the fit, as model.matrix takes them.
fitted_contrasts <- function(object) {
  factors <- Filter(function(variable) variable$factor, object$layout$variables)
  coding <- lapply(factors, function(variable) Find(Negate(is.null), list(variable$contrasts, "contr.treatment")))
  if (length(factors) > 0) setNames(coding, vapply(factors, `[[`, "", "name"))
}

# With any aliased columns still in it.
full_model_matrix <- function(object, frame = object$frame, terms = object$terms) {
  if ("decompose" %in% all.names(object$terms)) {
    abort("the parts of decompose() exist only inside the fit; add them to the data as columns", "model")
  }
  model.matrix(terms, frame, contrasts.arg = fitted_contrasts(object))
}

model.matrix.crossmix <- function(object, ...) {
  full <- full_model_matrix(object)
  kept <- !colnames(full) %in% object$results$aliased
  structure(full[, kept, drop = FALSE], assign = attr(full, "assign")[kept], contrasts = attr(full, "contrasts"))
}
