# lme4 and lmerTest at tight tolerance: the reference for benchmarks and for the tests' expected values.

tight_fit <- function(formula, data, reml, more = list()) {
  control <- lme4::lmerControl(
    optimizer = "bobyqa",
    optCtrl = list(rhobeg = 0.2, rhoend = 1e-11, maxfun = 1e5),
    calc.derivs = FALSE
  )
  # do.call puts the values in the call, which lmerTest evaluates again.
  arguments <- c(list(formula = as.formula(formula), data = data, REML = reml, control = control), more)
  fit <- function(...) suppressWarnings(suppressMessages(do.call(lmerTest::lmer, c(arguments, list(...)))))
  # bobyqa can stop short on a flat likelihood, and a second start from there finishes the job.
  first <- fit()
  second <- fit(start = lme4::getME(first, "theta"))
  if (logLik(second) > logLik(first)) second else first
}

variances_of <- function(model) {
  table <- as.data.frame(lme4::VarCorr(model))
  setNames(table$vcov, gsub("[()`]", "", table$grp))
}

# Profile intervals, with those for variances on the variance scale and named by group.
profile_of <- function(model) {
  profile <- suppressWarnings(profile(model, signames = FALSE, delta = 0.15, maxpts = 400))
  ends <- suppressWarnings(confint(profile))
  is_sd <- grepl("^sd_|^sigma$", rownames(ends))
  ends[is_sd, ] <- ends[is_sd, ]^2
  rownames(ends)[is_sd] <- sub("^sigma$", "Residual", gsub("^sd_.Intercept.\\||[()]", "", rownames(ends)[is_sd]))
  ends
}

# The criterion from its definition, with n-by-n matrices.
dense_log_likelihood <- function(model, variances) {
  x <- lme4::getME(model, "X")
  y <- lme4::getME(model, "y") - lme4::getME(model, "offset")
  v <- diag(variances[["Residual"]], length(y))
  groups <- lme4::getME(model, "flist")
  for (name in names(groups)) {
    v <- v + variances[[gsub("[()`]", "", name)]] * outer(groups[[name]], groups[[name]], "==")
  }
  dense_criterion(x, y, v, lme4::isREML(model))
}

dense_criterion <- function(x, y, v, reml) {
  root <- chol(v)
  whitened <- qr(backsolve(root, x, transpose = TRUE))
  residual <- qr.resid(whitened, backsolve(root, y, transpose = TRUE))
  deviance <- length(y) * log(2 * pi) + 2 * sum(log(diag(root))) + sum(residual^2)
  if (reml) {
    deviance <- deviance + 2 * sum(log(abs(diag(qr.R(whitened))))) - ncol(x) * log(2 * pi)
  }
  -deviance / 2
}
