# Compares fits that have a residual variance for each group with glmmTMB's, on seeded designs and on your own.
#
# usage: Rscript benchmarks/agreement/residual_groups.R [DESIGNS] [FILE FORMULA COLUMN]
# The exit status is 1 if anything disagrees.

parts <- new.env()
for (file in c("command", "slope_designs", "slope_reference")) source(sprintf("benchmarks/agreement/%s.R", file), parts)
arguments <- commandArgs(TRUE)

# glmmTMB stops at a looser tolerance than lme4 can be given, so a smaller gain than this is the same maximum.
same_maximum <- 1e-5
limits <- c(shortfall = 1e-6, dense = 1e-6, coefficients = 1e-3, variances = 1e-2)

design <- function(seed) {
  case <- parts$slope_design(2000 + seed)
  data <- case$data[case$data$b < 100, ]
  data$group <- paste0("g", data[[c("b", "f", "c")[1 + seed %% 3]]])
  data$y <- data$y + rnorm(nrow(data), sd = rlnorm(length(unique(data$group)))[factor(data$group)])
  list(name = case$name, data = data, formula = case$formula, by = "group", method = case$methods)
}

compare <- function(case) {
  write.csv(case$data, path <- parts$scratch("data.csv"), row.names = FALSE)
  flags <- c("--residual-by", case$by, "--method", case$method, "--json")
  ours <- jsonlite::fromJSON(parts$crossmix("fit", path, case$formula, flags))
  control <- glmmTMB::glmmTMBControl(optCtrl = list(iter.max = 5000, eval.max = 5000))
  theirs <- suppressWarnings(glmmTMB::glmmTMB(
    as.formula(case$formula), case$data,
    dispformula = reformulate(c("0", case$by)), REML = case$method == "reml", control = control
  ))
  gain <- ours$log_likelihood + theirs$fit$objective
  gaps <- c(shortfall = -gain)
  if (gain > same_maximum) {
    if (nrow(case$data) <= 5000) gaps["dense"] <- abs(parts$dense_log_likelihood(ours, case$data) - ours$log_likelihood)
  } else {
    noise <- ours$random[ours$random$group == "Residual", ]
    variances <- exp(glmmTMB::fixef(theirs)$disp[paste0(case$by, noise$term)])
    gaps["coefficients"] <- max(abs(ours$fixed$estimate - glmmTMB::fixef(theirs)$cond) / ours$fixed$std_error)
    gaps["variances"] <- max(abs(noise$variance - variances) / noise$std_error)
  }
  over <- gaps[gaps > limits[names(gaps)]]
  if (length(over) > 0) cat("DISAGREES:", case$name, "gain", gain, paste(names(over), signif(over, 3)), "\n")
  c(setNames(gaps[names(limits)], names(limits)), gain = gain)
}

cases <- lapply(seq_len(if (length(arguments) > 0) as.integer(arguments[1]) else 30), design)
if (length(arguments) > 1) {
  own <- list(name = arguments[2], data = read.csv(arguments[2]), formula = arguments[3], by = arguments[4])
  cases <- c(cases, list(c(own, method = "reml")))
}
found <- do.call(rbind, lapply(cases, compare))
worst <- apply(found[, names(limits), drop = FALSE], 2, function(column) max(0, column, na.rm = TRUE))
gains <- found[, "gain"]
cat(nrow(found), "fits; in", sum(gains > same_maximum), "glmmTMB stopped short, by up to", signif(max(gains), 2), "\n")
if (length(arguments) > 1) print(signif(found[nrow(found), ], 2))
print(signif(cbind(worst, limit = limits), 2))
quit(status = as.integer(any(worst > limits)))
