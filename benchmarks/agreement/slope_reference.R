# What lme4 and lmerTest give for a case with slopes. Some take many minutes, so each is kept under benchmarks/data.

tight <- new.env()
source("benchmarks/agreement/tight.R", tight)

describe_model <- function(model) {
  effects <- as.data.frame(lme4::ranef(model))
  effects$grpvar <- gsub("[()]", "", effects$grpvar)
  list(
    log_likelihood = c(logLik(model)), fixed = coef(summary(model)), singular = lme4::isSingular(model),
    variances = as.data.frame(lme4::VarCorr(model)), effects = effects, fitted = fitted(model), sigma = sigma(model)
  )
}

# `value` is worked out only if none is kept for these settings and this file.
kept_reference <- function(settings, path, value) {
  writeLines(c(settings, tools::md5sum(path)), key <- tempfile())
  kept <- file.path("benchmarks/data/references", paste0(tools::md5sum(key), ".rds"))
  if (!file.exists(kept)) {
    dir.create(dirname(kept), showWarnings = FALSE, recursive = TRUE)
    force(value)
    saveRDS(value, kept)
  }
  readRDS(kept)
}

reference_of <- function(case, data, method, path) {
  weights <- if (!is.null(case$weights)) list(weights = data[[case$weights]])
  kept_reference(c(case$formula, method, case$weights), path, {
    describe_model(tight$tight_fit(case$formula, data, method == "reml", weights))
  })
}

# Each bracket's grouping, its columns, and our estimate of their covariance.
brackets_of <- function(ours, data) {
  lapply(lme4::findbars(as.formula(ours$formula)), function(bar) {
    z <- model.matrix(as.formula(call("~", bar[[2]])), data)
    group <- gsub("[()]", "", deparse1(bar[[3]]))
    own <- ours$random[ours$random$group == group, ]
    covariance <- diag(own$variance[match(colnames(z), own$term)], ncol(z))
    dimnames(covariance) <- list(colnames(z), colnames(z))
    for (k in which(ours$correlations$group == group)) {
      pair <- ours$correlations$terms[[k]]
      if (all(pair %in% colnames(z))) covariance[rbind(pair, rev(pair))] <- ours$correlations$covariance[k]
    }
    list(level = interaction(data[strsplit(group, ":")[[1]]]), z = z, covariance = covariance, group = group)
  })
}

# The root mean square of each column before a bar.
column_sizes <- function(formula, path) {
  data <- read.csv(path, stringsAsFactors = TRUE, check.names = FALSE)
  columns <- function(bar) model.matrix(as.formula(call("~", bar[[2]])), data)
  sqrt(colMeans(do.call(cbind, lapply(lme4::findbars(as.formula(formula)), columns))^2))
}

# V at our estimates is the sum of these n-by-n kernels, each times its value.
dense_model <- function(ours, data) {
  noise <- ours$random[ours$random$group == "Residual", ]
  own <- if (is.null(ours$residual_by)) 1 else match(data[[ours$residual_by]], noise$term)
  weights <- if (is.null(ours$weights)) 1 else data[[ours$weights]]
  kernels <- lapply(seq_len(nrow(noise)), function(group) diag((own == group) / weights, nrow(data)))
  values <- noise$variance
  for (bracket in brackets_of(ours, data)) {
    pairs <- which(lower.tri(bracket$covariance, diag = TRUE), arr.ind = TRUE)
    kernel <- function(a, b) {
      half <- outer(bracket$level, bracket$level, "==") * outer(bracket$z[, a], bracket$z[, b])
      if (a == b) half else half + t(half)
    }
    kernels <- c(kernels, Map(kernel, pairs[, 1], pairs[, 2]))
    values <- c(values, bracket$covariance[pairs])
  }
  frame <- model.frame(lme4::nobars(as.formula(ours$formula)), data)
  list(
    x = model.matrix(terms(frame), frame), y = model.response(frame),
    kernels = kernels, v = Reduce(`+`, Map(`*`, kernels, values))
  )
}

# Satterthwaite's degrees of freedom from exact derivatives, where lmerTest takes differences.
dense_df <- function(ours, data) {
  model <- dense_model(ours, data)
  inverse <- chol2inv(chol(model$v))
  covariance <- solve(crossprod(model$x, inverse %*% model$x))
  estimator <- covariance %*% crossprod(model$x, inverse)
  projection <- inverse - inverse %*% model$x %*% estimator
  traced <- lapply(model$kernels, function(kernel) (if (ours$method == "REML") projection else inverse) %*% kernel)
  variates <- sapply(model$kernels, `%*%`, projection %*% model$y)
  traces <- crossprod(sapply(traced, c), sapply(traced, function(product) c(t(product))))
  information <- crossprod(variates, projection %*% variates) - traces / 2
  gradients <- sapply(model$kernels, function(kernel) rowSums(estimator %*% kernel * estimator))
  2 * diag(covariance)^2 / colSums(t(gradients) * solve(information, t(gradients), tol = 0))
}

# The criterion at our estimates, from its definition.
dense_log_likelihood <- function(ours, data) {
  model <- dense_model(ours, data)
  tight$dense_criterion(model$x, model$y, model$v, ours$method == "REML")
}

# The same by lme4's own function, for data that are too many for that.
lme4_log_likelihood <- function(ours, data) {
  parsed <- lme4::lFormula(as.formula(ours$formula), data, REML = ours$method == "REML")
  brackets <- brackets_of(ours, data)
  noise <- ours$random$variance[ours$random$group == "Residual"]
  root <- function(bracket) {
    spectrum <- eigen(bracket$covariance / noise, symmetric = TRUE)
    lower <- t(qr.R(qr(t(spectrum$vectors) * sqrt(pmax(spectrum$values, 0)), tol = 0)))
    lower[lower.tri(lower, diag = TRUE)]
  }
  in_order <- brackets[match(names(parsed$reTrms$cnms), vapply(brackets, `[[`, "", "group"))]
  -do.call(lme4::mkLmerDevfun, parsed)(unlist(lapply(in_order, root))) / 2
}
