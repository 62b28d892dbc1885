# Intervals, tests of terms, and influence.

# The ends for the standard deviations and correlations in lme4's order, then for the coefficients.
interval_ends <- function(object, method, level, ...) {
  if (identical(method, "Wald")) {
    reach <- qnorm((1 + level) / 2) * as.double(object$results$fixed$std_error)
    none <- matrix(NA_real_, nrow(random_parameters(object$results)), 2)
    return(rbind(none, cbind(fixef(object) - reach, fixef(object) + reach)))
  }
  results <- with_settings(object, intervals = method, level = level, ...)$results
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
                             oldNames = TRUE, quiet = TRUE, ..., nsim = 500, seed = NULL, boot.type = "perc") {
  check_unused(...)
  one_of(boot.type, "boot.type", "perc")
  random <- parameter_labels(object$results, oldNames)
  if (!missing(method) && isTRUE(method %in% c("boot", "bootstrap"))) {
    ends <- interval_ends(object, "bootstrap", level, draws = nsim, seed = chosen_seed(seed))
  } else {
    if (!missing(nsim) || !missing(seed)) warn_ignored(c("nsim", "seed"), "they are for method = \"boot\"")
    ends <- interval_ends(object, method, level)
  }
  percents <- paste(format(50 * c(1 - level, 1 + level), trim = TRUE, digits = 3), "%")
  dimnames(ends) <- list(c(random, names(fixef(object))), percents)
  if (missing(parm)) {
    return(ends)
  }
  if (identical(parm, "theta_")) parm <- random
  if (identical(parm, "beta_")) parm <- names(fixef(object))
  with_context(paste("`parm` must be among", toString(rownames(ends), 200)), "usage", ends[parm, , drop = FALSE])
}

# The kind of intervals that has these degrees of freedom, or NULL if the fit's own has.
intervals_for <- function(ddf, object) {
  if (one_of(tolower(ddf), "ddf", c("satterthwaite", "kenward-roger")) == "kenward-roger") {
    "kenward-roger"
  } else if (object$results$intervals %in% c("kenward-roger", "robust", "wald", "bootstrap")) {
    "adjusted"
  }
}

anova.crossmix <- function(object, ..., refit = TRUE, type = 3, ddf = "Satterthwaite", test = NULL,
                           model.names = NULL) {
  intervals <- if (!missing(ddf)) intervals_for(ddf, object)
  made <- if (...length() > 0) c("Chisq", "LRT") else "F"
  if (!is.null(test) && !isTRUE(test %in% made)) warn_ignored("test", paste("the test here is", made[1]))
  if (...length() > 0) {
    labels <- vapply(as.list(substitute(list(object, ...)))[-1], function(model) deparse1(model)[1], "")
    if (any(nchar(labels) > 50)) labels <- paste0("MODEL", seq_along(labels))
    return(compare_fits(list(object, ...), if (is.null(model.names)) labels else model.names, refit))
  }
  if (!is.null(model.names)) warn_ignored("model.names", "there is only one model")
  object <- with_settings(object, intervals = intervals, tests = if (!missing(type)) as.character(type))
  tests <- lapply(setNames(nm = c("f", "df1", "df2", "p_value")), function(x) as.double(object$results$tests[[x]]))
  mean_square <- tests$f * sigma(object)^2
  table <- data.frame(
    `Sum Sq` = mean_square * tests$df1, `Mean Sq` = mean_square, NumDF = tests$df1, DenDF = tests$df2,
    `F value` = tests$f, `Pr(>F)` = tests$p_value, row.names = object$results$tests$term, check.names = FALSE
  )
  method <- switch(object$results$intervals,
    `kenward-roger` = "Kenward-Roger's method", robust = "the cluster jackknife", wald = , bootstrap = "Wald's method",
    "Satterthwaite's method"
  )
  heading <- paste("Type", c(object$results$test_type, "III")[1], "Analysis of Variance Table with", method)
  structure(table, heading = heading, class = c("anova", "data.frame"))
}

influence.crossmix <- function(model, groups, ...) {
  check_unused(...)
  if (missing(groups) || !is.character(groups) || length(groups) != 1) abort("`groups` must name one grouping variable")
  found <- jsonlite::fromJSON(ask_rows(model, "influence", groups, list(intervals = "normal"))$texts[1])
  `dimnames<-`(found$changes, list(found$levels, found$parameters))
}

row_leverages <- function(model, kind) {
  weights <- if (!is.null(model$layout$weights)) "(weights)"
  values <- predicted(model, model$frame, residuals = TRUE, kind = kind, level = model$results$level, weights = weights)
  naresid(attr(model$frame, "na.action"), values[[1]])
}

hatvalues.crossmix <- function(model, ...) {
  check_unused(...)
  row_leverages(model, "leverage")
}

cooks.distance.crossmix <- function(model, ...) {
  check_unused(...)
  row_leverages(model, "cook")
}
