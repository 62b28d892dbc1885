# What glmmTMB gives for a binary or count response, at tight tolerance, and the Laplace criterion from its definition.

tmb_fit <- function(case) {
  family <- switch(case$family, binomial = binomial(case$link), poisson = poisson(), glmmTMB::nbinom2())
  arguments <- list(formula = as.formula(case$formula), data = case$data, family = family)
  if (!is.null(case$weights)) arguments$weights <- case$data[[case$weights]]
  limits <- list(iter.max = 1000, eval.max = 1500, rel.tol = 1e-13, sing.tol = 1e-20)
  arguments$control <- glmmTMB::glmmTMBControl(optCtrl = limits)
  fit <- function(se) suppressWarnings(do.call(glmmTMB::glmmTMB, c(arguments, se = se)))
  model <- tryCatch(fit(TRUE), error = function(error) fit(FALSE))
  # With so large a theta glmmTMB's log-likelihood is rounding from the fifth decimal on, so its limit stands in.
  if (sigma(model) > 1e6) tmb_fit(replace(case, "family", "poisson")) else model
}

describe_fit <- function(model) {
  list(
    log_likelihood = -model$fit$objective, fixed = glmmTMB::fixef(model)$cond,
    errors = if (isTRUE(model$sdr$pdHess)) sqrt(diag(vcov(model)$cond))
  )
}

# The log-density of each row's response at its link, and the first two derivatives of that.
row_density <- function(ours, response, weights) {
  y <- if (is.matrix(response)) response[, 1] else if (is.factor(response)) as.integer(response) - 1 else response
  trials <- if (is.matrix(response)) rowSums(response) else 1
  theta <- ours$dispersion
  density <- switch(if (is.null(theta)) ours$link else "negative-binomial",
    logit = quote(choices + y * link - trials * log(1 + exp(link))),
    probit = quote(choices + y * log(pnorm(link)) + (trials - y) * log(pnorm(-link))),
    cloglog = quote(choices + y * log(1 - exp(-exp(link))) - (trials - y) * exp(link)),
    `negative-binomial` = quote(
      lgamma(y + theta) - lgamma(theta) - lgamma(y + 1) +
        y * (link - log(theta)) - (y + theta) * log1p(exp(link) / theta)
    ),
    log = quote(y * link - exp(link) - lgamma(y + 1))
  )
  parts <- list(density, D(density, "link"), D(D(density, "link"), "link"))
  known <- list(y = y, trials = trials, theta = theta, choices = lchoose(trials, y))
  function(link) lapply(parts, function(part) weights * eval(part, c(known, list(link = link))))
}

root_of <- function(bracket) {
  spectrum <- eigen(bracket$covariance, symmetric = TRUE)
  spectrum$vectors %*% diag(sqrt(pmax(spectrum$values, 0)), ncol(bracket$z))
}

# `brackets` has each random term's levels, columns and covariance at our estimates.
dense_laplace <- function(ours, data, brackets, roots = lapply(brackets, root_of)) {
  of_bracket <- function(bracket, root) {
    do.call(cbind, lapply(unique(bracket$level), function(level) bracket$z %*% root * (bracket$level == level)))
  }
  z <- do.call(cbind, Map(of_bracket, brackets, roots))
  frame <- model.frame(lme4::nobars(as.formula(ours$formula)), data)
  fixed <- c(model.matrix(terms(frame), frame) %*% ours$fixed$estimate)
  if (!is.null(model.offset(frame))) fixed <- fixed + model.offset(frame)
  density <- row_density(ours, model.response(frame), if (is.null(ours$weights)) 1 else data[[ours$weights]])
  effects <- double(ncol(z))
  for (step in 1:200) {
    here <- density(fixed + c(z %*% effects))
    hessian <- diag(ncol(z)) - crossprod(z, here[[3]] * z)
    change <- c(solve(hessian, crossprod(z, here[[2]]) - effects))
    if (max(abs(change)) < 1e-10) break
    effects <- effects + change / max(1, abs(z %*% change))
  }
  sum(here[[1]]) - sum(effects^2) / 2 - c(determinant(hessian)$modulus) / 2
}

# Standard errors from that criterion's Hessian. The roots of the covariances are smooth parameters on the boundary too.
dense_errors <- function(ours, data, brackets) {
  triangle <- function(root) t(qr.R(qr(t(root), tol = 0)))
  roots <- lapply(lapply(brackets, root_of), triangle)
  is_free <- unlist(lapply(roots, lower.tri, diag = TRUE))
  p <- nrow(ours$fixed)
  criterion <- function(values) {
    ours$fixed$estimate <- values[seq_len(p)]
    if (!is.null(ours$dispersion)) ours$dispersion <- exp(values[length(values)])
    entries <- replace(unlist(roots), is_free, values[p + seq_len(sum(is_free))])
    -dense_laplace(ours, data, brackets, relist(entries, roots))
  }
  values <- c(ours$fixed$estimate, unlist(roots)[is_free], log(as.double(ours$dispersion)))
  sqrt(diag(MASS::ginv(optimHess(values, criterion), tol = 1e-7))[seq_len(p)])
}
