# The random part, in lme4's shapes.

# lme4 lists the terms with the most levels first. It leaves them as they are if they already come so.
term_order <- function(object) {
  levels <- unlist(object$results$groups)
  if (any(diff(levels) > 0)) rev(order(levels)) else seq_along(levels)
}

ngrps.crossmix <- function(object, ...) {
  check_unused(...)
  vapply(object$results$groups, as.double, 0)[term_order(object)]
}

VarCorr.crossmix <- function(x, sigma = 1, ...) {
  check_unused(...)
  if (!identical(sigma, 1)) warn_ignored("sigma", "the variances are the fit's own")
  random <- x$results$random[term_order(x), ]
  cell <- function(value) matrix(as.double(value), dimnames = list("(Intercept)", "(Intercept)"))
  of_term <- function(variance, sd) structure(cell(variance), stddev = c(`(Intercept)` = sd), correlation = cell(1))
  terms <- setNames(Map(of_term, random$variance, random$std_dev), random$group)
  structure(terms, sc = stats::sigma(x), useSc = TRUE, class = c("VarCorr.crossmix", "VarCorr.merMod"))
}

as.data.frame.VarCorr.crossmix <- function(x, ...) {
  data.frame(
    grp = c(names(x), "Residual"), var1 = c(rep("(Intercept)", length(x)), NA), var2 = NA_character_,
    vcov = unname(c(vapply(x, c, 0), attr(x, "sc")^2)), sdcor = unname(c(vapply(x, attr, 0, "stddev"), attr(x, "sc")))
  )
}

print.VarCorr.crossmix <- function(x, digits = max(3, getOption("digits") - 2), comp = "Std.Dev.", ...) {
  check_unused(...)
  table <- as.data.frame(x)
  values <- cbind(Variance = format(table$vcov, digits = digits), Std.Dev. = format(table$sdcor, digits = digits))
  shown <- values[, match.arg(comp, colnames(values), several.ok = TRUE), drop = FALSE]
  shown <- cbind(Groups = table$grp, Name = ifelse(is.na(table$var1), "", table$var1), shown)
  print(`rownames<-`(shown, rep("", nrow(shown))), quote = FALSE)
  invisible(x)
}

ranef.crossmix <- function(object, condVar = TRUE, drop = FALSE, whichel = NULL, ...) {
  check_unused(...)
  reply <- ask_model(object, "effects")
  sizes <- unlist(object$results$groups)
  of_term <- function(rows) {
    effects <- data.frame(`(Intercept)` = reply$numbers[[1]][rows], check.names = FALSE)
    rownames(effects) <- make.unique(reply$texts[rows])
    variances <- if (condVar) reply$numbers[[2]][rows]^2
    if (drop) {
      structure(setNames(effects[[1]], rownames(effects)), postVar = variances)
    } else {
      structure(effects, postVar = if (condVar) array(variances, c(1, 1, length(rows))))
    }
  }
  terms <- setNames(lapply(split(seq_along(reply$texts), rep(seq_along(sizes), sizes)), of_term), names(sizes))
  terms <- terms[term_order(object)]
  structure(if (is.null(whichel)) terms else terms[whichel], class = c("ranef.crossmix", "ranef.mer"))
}

print.ranef.crossmix <- function(x, ...) {
  print(unclass(x), ...)
  invisible(x)
}

as.data.frame.ranef.crossmix <- function(x, ...) {
  of_term <- function(name, effects) {
    levels <- rownames(effects)
    table <- data.frame(
      grpvar = name, term = factor("(Intercept)"), grp = factor(levels, levels[order(effects[[1]])]),
      condval = effects[[1]]
    )
    if (!is.null(attr(effects, "postVar"))) table$condsd <- sqrt(c(attr(effects, "postVar")))
    table
  }
  do.call(rbind, unname(Map(of_term, names(x), x)))
}

coef.crossmix <- function(object, ...) {
  check_unused(...)
  fixed <- fixef(object)
  if (!"(Intercept)" %in% names(fixed)) fixed <- c(`(Intercept)` = 0, fixed)
  of_term <- function(effects) {
    table <- data.frame(lapply(fixed, rep, nrow(effects)), row.names = rownames(effects), check.names = FALSE)
    table[["(Intercept)"]] <- table[["(Intercept)"]] + effects[[1]]
    table
  }
  structure(lapply(ranef(object, condVar = FALSE), of_term), class = "coef.mer")
}
