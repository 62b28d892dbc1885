# Tables in the shapes of broom.mixed.

as_table <- function(table) {
  rownames(table) <- NULL
  if (requireNamespace("tibble", quietly = TRUE)) tibble::as_tibble(table) else table
}

# In the order of ranef().
effect_ranges <- function(object, level) {
  table <- jsonlite::fromJSON(ask_model(with_settings(object, level = level), "ranges")$texts)
  rows <- unlist(blocks_of(object$results))
  columns <- paste(object$results$random$group, object$results$random$term)[rows]
  table[order(match(table$group, names(ngrps.crossmix(object))), match(paste(table$group, table$term), columns)), ]
}

tidy.crossmix <- function(x, effects = c("ran_pars", "fixed"), scales = NULL, conf.int = FALSE,
                          conf.level = x$results$level, conf.method = x$results$intervals, exponentiate = FALSE, ...) {
  check_unused(...)
  effects <- vapply(effects, one_of, "", "effects", c("fixed", "ran_pars", "ran_vals"), USE.NAMES = FALSE)
  variances <- random_parameters(x$results)
  random <- seq_len(nrow(variances))
  ends <- if (conf.int) interval_ends(x, conf.method, conf.level) else matrix(NA, nrow(variances) + length(fixef(x)), 2)
  rows <- function(effect, group, term, estimate, ends, error = NA, statistic = NA, df = NA, p = NA, level = NA) {
    if (effect %in% effects && length(term) > 0) {
      data.frame(
        effect, group = as.character(group), level, term, estimate, std.error = as.double(error), statistic, df,
        p.value = p, conf.low = ends[, 1], conf.high = ends[, 2]
      )
    }
  }
  fixed <- x$results$fixed
  on_variances <- "vcov" %in% scales
  is_pair <- !is.na(variances$var2)
  prefixes <- if (on_variances) c("var__", "cov__") else c("sd__", "cor__")
  terms <- paste0(prefixes[1 + is_pair], ifelse(is.na(variances$var1), "Observation", variances$var1))
  terms[is_pair] <- paste0(terms, ".", variances$var2)[is_pair]
  # A correlation has an interval, and a covariance has none.
  if (on_variances) ends[random, ] <- ends[random, ]^2 + ifelse(is_pair, NA, 0)
  table <- rbind(
    rows(
      "fixed", NA, fixed$term, fixed$estimate, ends[-random, , drop = FALSE],
      fixed$std_error, fixed$statistic, fixed$df, fixed$p_value
    ),
    rows(
      "ran_pars", variances$grp, terms, variances[[if (on_variances) "vcov" else "sdcor"]], ends[random, , drop = FALSE]
    ),
    if ("ran_vals" %in% effects) {
      own <- effect_ranges(x, if (conf.int) conf.level)
      rows("ran_vals", own$group, own$term, own$estimate, cbind(own$lower, own$upper), own$std_dev, level = own$level)
    }
  )
  if (exponentiate) table <- exponentiated(table)
  used_columns(table, effects, conf.int)
}

exponentiated <- function(table) {
  is_fixed <- table$effect == "fixed"
  scaled <- c("estimate", "conf.low", "conf.high")
  table[is_fixed, scaled] <- exp(table[is_fixed, scaled])
  table$std.error[is_fixed] <- (table$std.error * table$estimate)[is_fixed]
  table
}

used_columns <- function(table, effects, conf.int) {
  as_table(table[setdiff(names(table), c(
    if (identical(effects, "fixed")) "group", if (!"ran_vals" %in% effects) "level",
    if (!"fixed" %in% effects) c("statistic", "df", "p.value"), if (identical(effects, "ran_pars")) "std.error",
    if (!conf.int) c("conf.low", "conf.high")
  ))])
}

glance.crossmix <- function(x, ...) {
  check_unused(...)
  criterion <- setNames(list(deviance(x)), if (isREML.crossmix(x)) "REMLcrit" else "deviance")
  as_table(data.frame(
    nobs = nobs(x), sigma = sigma(x), logLik = c(logLik(x)), AIC = AIC(x), BIC = BIC(x), criterion,
    df.residual = df.residual(x)
  ))
}

augment.crossmix <- function(x, data = model.frame(x), newdata = NULL, ...) {
  if (!is.null(newdata)) {
    newdata$.fitted <- unname(predict(x, newdata, ...))
    return(as_table(newdata))
  }
  check_unused(...)
  added <- list(
    .fitted = list(scale = "link"), .resid = list(residuals = TRUE, kind = "deviance"),
    .fixed = list(terms = I(character()), scale = "link")
  )
  if (is_generalised(x)) added$.mu <- list()
  rows <- if (nrow(data) == nobs(x)) seq_len(nobs(x)) else match(rownames(data), rownames(x$frame))
  data[names(added)] <- lapply(added, function(asked) unname(do.call(predicted, c(list(x, x$frame), asked))[[1]])[rows])
  as_table(structure(data, terms = NULL, na.action = NULL))
}
