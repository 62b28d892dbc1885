# Intervals, tests and influence.

# The results with other intervals, from the fit if it already has them.
results_with <- function(object, intervals, level) {
  if (identical(intervals, object$results$intervals) && identical(level, object$results$level)) {
    return(object$results)
  }
  jsonlite::fromJSON(ask_rows(object, "fit", settings = list(intervals = intervals, level = level))$texts[1])
}

# The ends for the standard deviations and correlations in lme4's order, then for the coefficients.
interval_ends <- function(object, method, level) {
  if (identical(method, "Wald")) {
    reach <- qnorm((1 + level) / 2) * as.double(object$results$fixed$std_error)
    none <- matrix(NA_real_, nrow(random_parameters(object$results)), 2)
    return(rbind(none, cbind(fixef(object) - reach, fixef(object) + reach)))
  }
  results <- results_with(object, method, level)
  ends <- function(table) cbind(as.double(table$lower), as.double(table$upper))
  rbind(ends(random_parameters(results)), ends(results$fixed))
}

parameter_labels <- function(results, old_names) {
  table <- random_parameters(results)
  terms <- table[seq_len(nrow(table) - sum(is_residual(results))), ]
  blocks <- blocks_of(results)
  groups <- names(blocks)[match(terms$grp, make.unique(names(blocks)))]
  labels <- ifelse(is.na(terms$var2), paste0("sd_", terms$var1), paste0("cor_", terms$var2, ".", terms$var1))
  levels <- table$var1[-seq_len(nrow(terms))]
  c(
    if (old_names) sprintf(".sig%02d", seq_along(labels)) else paste0(labels, "|", groups),
    if (length(levels) > 0) paste0(if (old_names) ".", "sigma", ifelse(is.na(levels), "", paste0("|", levels)))
  )
}

confint.crossmix <- function(object, parm, level = object$results$level, method = object$results$intervals,
                             oldNames = TRUE, quiet = TRUE, ...) {
  check_unused(...)
  random <- parameter_labels(object$results, oldNames)
  ends <- interval_ends(object, method, level)
  percents <- paste(format(50 * c(1 - level, 1 + level), trim = TRUE, digits = 3), "%")
  dimnames(ends) <- list(c(random, names(fixef(object))), percents)
  if (missing(parm)) {
    return(ends)
  }
  if (identical(parm, "theta_")) parm <- random
  if (identical(parm, "beta_")) parm <- names(fixef(object))
  with_context(paste("`parm` must be among", toString(rownames(ends), 200)), "usage", ends[parm, , drop = FALSE])
}

check_ddf <- function(ddf) {
  if (!identical(pmatch(tolower(ddf), "satterthwaite"), 1L)) {
    abort(paste0("only Satterthwaite's degrees of freedom are available, not ddf = \"", toString(ddf), "\""))
  }
}

anova.crossmix <- function(object, ..., refit = TRUE, type = 3, ddf = "Satterthwaite", test = NULL,
                           model.names = NULL) {
  check_ddf(ddf)
  if (!identical(as.character(type), "3") && !identical(type, "III")) abort("only type III tests are available")
  made <- if (...length() > 0) c("Chisq", "LRT") else "F"
  if (!is.null(test) && !isTRUE(test %in% made)) warn_ignored("test", paste("the test here is", made[1]))
  if (...length() > 0) {
    labels <- vapply(as.list(substitute(list(object, ...)))[-1], function(model) deparse1(model)[1], "")
    if (any(nchar(labels) > 50)) labels <- paste0("MODEL", seq_along(labels))
    return(compare_fits(list(object, ...), if (is.null(model.names)) labels else model.names, refit))
  }
  if (!is.null(model.names)) warn_ignored("model.names", "there is only one model")
  tests <- lapply(setNames(nm = c("f", "df1", "df2", "p_value")), function(x) as.double(object$results$tests[[x]]))
  mean_square <- tests$f * sigma(object)^2
  table <- data.frame(
    `Sum Sq` = mean_square * tests$df1, `Mean Sq` = mean_square, NumDF = tests$df1, DenDF = tests$df2,
    `F value` = tests$f, `Pr(>F)` = tests$p_value, row.names = object$results$tests$term, check.names = FALSE
  )
  heading <- "Type III Analysis of Variance Table with Satterthwaite's method"
  structure(table, heading = heading, class = c("anova", "data.frame"))
}

# The columns of all the fits, which must agree wherever they share a name.
shared_columns <- function(fits) {
  each <- lapply(fits, function(fit) model_columns(fit$frame, fit$layout))
  gather <- function(kind) {
    columns <- do.call(c, lapply(each, `[[`, kind))
    same <- mapply(identical, lapply(columns, as.vector), lapply(columns[names(columns)], as.vector))
    if (!all(unlist(same)) || length(unique(vapply(fits, nobs, 0))) > 1) {
      abort("the models were not fitted to the same rows; drop the incomplete rows first, and fit again", "data")
    }
    columns[!duplicated(names(columns))]
  }
  list(numbers = gather("numbers"), factors = gather("factors"))
}

compare_fits <- function(fits, labels, refit) {
  if (!all(vapply(fits, inherits, NA, "crossmix"))) abort("anova() takes only fits from crossmix()")
  reml <- vapply(fits, isREML.crossmix, NA)
  if (refit && any(reml)) message("refitting model(s) with ML (instead of REML)")
  settings <- list(method = if (!refit && all(reml)) "reml" else "ml")
  reply <- engine("compare", vapply(fits, `[[`, "", "described"), shared_columns(fits), settings)
  comparison <- jsonlite::fromJSON(reply$texts[1])
  signal_diagnostics(comparison$diagnostics, c("refitted", "not_converged"))
  models <- comparison$models
  labels <- make.unique(labels)[order(vapply(fits, function(fit) attr(logLik(fit), "df"), 0))]
  table <- data.frame(
    npar = models$parameters, AIC = models$aic, BIC = models$bic, logLik = models$log_likelihood,
    deviance = -2 * models$log_likelihood, Chisq = as.double(models$statistic), Df = as.double(models$df),
    `Pr(>Chisq)` = as.double(models$p_value), row.names = labels, check.names = FALSE
  )
  notes <- c(
    if (any(models$boundary_mixture)) "A p-value for one added variance is from the boundary mixture.",
    comparison$diagnostics$message[comparison$diagnostics$code %in% c("not_nested", "conservative_test")]
  )
  heading <- c("Models:", paste0(labels, ": ", models$formula), notes)
  structure(table, heading = heading, class = c("anova", "data.frame"))
}

influence.crossmix <- function(model, groups, ...) {
  check_unused(...)
  if (missing(groups) || !is.character(groups) || length(groups) != 1) abort("`groups` must name one grouping variable")
  found <- jsonlite::fromJSON(ask_rows(model, "influence", groups, list(intervals = "normal"))$texts[1])
  `dimnames<-`(found$changes, list(found$levels, found$parameters))
}
