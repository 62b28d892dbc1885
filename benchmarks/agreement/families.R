# Compares fits of binary and count responses with glmmTMB's: on lme4's data sets, on seeded designs, and on your own.
#
# usage: Rscript benchmarks/agreement/families.R [DESIGNS] [FILE FORMULA FAMILY LINK]
# The exit status is 1 if anything disagrees.

parts <- new.env()
for (file in c("command", "family_designs", "family_reference", "slope_reference")) {
  source(sprintf("benchmarks/agreement/%s.R", file), parts)
}
arguments <- commandArgs(TRUE)
limits <- c(shortfall = 1e-5, dense = 1e-6, coefficients = 1e-3, errors = 1e-3)

compare <- function(case) {
  write.csv(case$data, path <- parts$scratch("data.csv"), row.names = FALSE)
  case$data <- read.csv(path, stringsAsFactors = TRUE)
  flags <- c("--family", case$family, "--link", case$link, if (!is.null(case$weights)) c("--weights", case$weights))
  ours <- jsonlite::fromJSON(parts$crossmix("fit", path, case$formula, flags, "--json"))
  theirs <- parts$kept_reference(c("glmmTMB", case$formula, flags), path, parts$describe_fit(parts$tmb_fit(case)))
  gain <- ours$log_likelihood - theirs$log_likelihood
  gaps <- c(shortfall = -gain)
  if (gain > limits[["shortfall"]]) {
    dense <- parts$dense_laplace(ours, case$data, parts$brackets_of(ours, case$data))
    gaps["dense"] <- abs(dense - ours$log_likelihood)
  } else {
    # A coefficient that separation makes infinite has no error.
    gaps["coefficients"] <- max(abs(ours$fixed$estimate - theirs$fixed) / ours$fixed$std_error, na.rm = TRUE)
    gap_from <- function(errors) max(0, abs(ours$fixed$std_error / errors - 1), na.rm = TRUE)
    if (any(is.finite(theirs$errors))) gaps["errors"] <- gap_from(theirs$errors)
    if (isTRUE(gaps["errors"] > limits[["errors"]]) && ours$singular) {
      # On the boundary glmmTMB's parameters run to infinity, where its differences lose their digits.
      cat("glmmTMB's errors differ by", signif(gaps[["errors"]], 2), "in", case$name, "so the dense ones are used\n")
      gaps["errors"] <- gap_from(parts$dense_errors(ours, case$data, parts$brackets_of(ours, case$data)))
    }
  }
  over <- gaps[gaps > limits[names(gaps)]]
  if (length(over) > 0) cat("DISAGREES:", case$name, "gain", gain, paste(names(over), signif(over, 3)), "\n")
  c(setNames(gaps[names(limits)], names(limits)), singular = ours$singular, evaluations = ours$evaluations)
}

real_case <- function(data, formula, family, link) {
  list(name = formula, data = data, formula = formula, family = family, link = link)
}
herds <- "cbind(incidence, size - incidence) ~ factor(period) + (1|herd)"
ticks <- "TICKS ~ factor(YEAR) + cHEIGHT + (1|BROOD) + (1|LOCATION)"
cases <- c(
  lapply(c("logit", "probit", "cloglog"), real_case, data = lme4::cbpp, formula = herds, family = "binomial"),
  list(
    real_case(lme4::VerbAgg, "r2 ~ Anger + Gender + btype + situ + (1|id) + (1|item)", "binomial", "logit"),
    real_case(lme4::grouseticks, paste(ticks, "+ (1|INDEX)"), "poisson", "log"),
    real_case(lme4::grouseticks, ticks, "negative-binomial", "log")
  ),
  if (length(arguments) > 1) list(real_case(read.csv(arguments[2]), arguments[3], arguments[4], arguments[5])),
  lapply(seq_len(if (length(arguments) > 0) as.integer(arguments[1]) else 150), parts$family_design)
)
found <- do.call(rbind, lapply(cases, compare))
worst <- apply(found[, names(limits)], 2, function(column) max(0, column, na.rm = TRUE))
cat(
  nrow(found), "fits, of which", sum(found[, "singular"]), "are singular; in", sum(!is.na(found[, "dense"])),
  "glmmTMB stopped short of the maximum, and", sum(!is.na(found[, "errors"])), "of the rest have its standard errors;",
  "the median number of factorisations is", median(found[, "evaluations"]), "\n"
)
print(signif(cbind(worst, limit = limits), 2))
quit(status = as.integer(any(worst > limits)))
