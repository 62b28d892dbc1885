# Methods for car, multcomp, pbkrtest and performance. Their own methods for lme4 ask only what a fit can answer.

# car does not call fixef() on a list, but looks where nlme keeps the coefficients. The class is for its own generics.
by_car <- function(generic, class, fit, ...) {
  class(fit) <- c("crossmix", "mer")
  fit$coefficients <- list(fixed = fixef(fit))
  utils::getS3method(generic, class, envir = asNamespace("car"))(fit, ...)
}

Anova.crossmix <- function(mod, ...) {
  by_car("Anova", "mer", mod, ...)
}

linearHypothesis.crossmix <- function(model, ...) {
  # car only warns, and then prints a hypothesis that it has not tested.
  withCallingHandlers(by_car("linearHypothesis", "mer", model, ...), warning = function(note) {
    if (startsWith(conditionMessage(note), "rhs")) abort("the F test is only against zero; use test = \"Chisq\"")
  })
}

vif.crossmix <- function(mod, ...) {
  by_car("vif", "merMod", mod, ...)
}

modelparm.crossmix <- function(model, coef. = fixef, vcov. = vcov, df = NULL, ...) {
  # lme4's way leaves out aliased columns, as the model matrix does.
  utils::getS3method("modelparm", "default", envir = asNamespace("multcomp"))(model, coef., vcov., df, ...)
}

rows_as_json <- function(rows) {
  to_json(unname(matrix(as.double(rows), nrow(rows))))
}

check_not_robust <- function(fit) {
  if (fit$results$intervals == "robust") {
    abort("Kenward and Roger's F test would drop the robust errors; use anova(), or the chi-squared test")
  }
}

vcovAdj.crossmix <- function(object, details = 0) {
  check_not_robust(object)
  vcov(with_settings(object, intervals = "kenward-roger", method = "REML"))
}

KRmodcomp.crossmix <- function(largeModel, smallModel, betaH = 0, details = 0) {
  if (any(betaH != 0)) abort("`betaH` must be zero; put other values in an offset")
  check_not_robust(largeModel)
  rows <- smallModel
  if (inherits(smallModel, "crossmix")) {
    if (length(fixef(smallModel)) > length(fixef(largeModel))) {
      return(KRmodcomp.crossmix(smallModel, largeModel))
    }
    rows <- pbkrtest::make_restriction_matrix(model.matrix(largeModel), model.matrix(smallModel))
  }
  if (!is.numeric(rows)) abort("`smallModel` must be a smaller fit, or a matrix of contrasts")
  settings <- list(intervals = "kenward-roger", method = "REML")
  found <- jsonlite::fromJSON(ask_rows(largeModel, "test", rows_as_json(rbind(rows)), settings)$texts[1])
  found <- lapply(found[c("f", "df1", "df2", "p_value")], function(value) c(value, NA)[1])
  list(test = data.frame(setNames(found, c("stat", "ndf", "ddf", "p.value")), row.names = "Ftest"))
}

find_formula.crossmix <- function(x, ...) {
  random <- lapply(parts_of(x)$random, function(term) as.formula(call("~", term)))
  parts <- list(conditional = stats::formula(x$terms), random = if (length(random) == 1) random[[1]] else random)
  structure(parts, class = c("insight_formula", "list"))
}

get_variance.crossmix <- function(x, component = "all", ...) {
  # A fit of version 1 has no R-squared.
  own <- (if (is.null(x$results$r_squared)) fitted_again(x) else x)$results$r_squared
  intercepts <- Filter(function(block) "(Intercept)" %in% colnames(block), VarCorr(x))
  parts <- list(
    fixed = own$fixed_variance, random = own$random_variance, residual = own$residual_variance,
    distribution = own$residual_variance, dispersion = 0, intercept = vapply(intercepts, `[`, 0, 1, 1)
  )
  component <- one_of(component, "component", c("all", names(parts)))
  setNames(parts, paste0("var.", names(parts)))[component == "all" | names(parts) == component]
}

r2.crossmix <- function(model, ...) {
  performance::r2_nakagawa(model, ...)
}
