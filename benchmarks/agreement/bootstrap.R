# Times 1,000 bootstrap fits beside lme4's bootMer, and compares their standard errors and intervals.
#
# usage: Rscript benchmarks/agreement/bootstrap.R
# The exit status is 1 if the results differ by more than their Monte Carlo error, or with the number of threads.

parts <- new.env()
source("benchmarks/agreement/command.R", parts)
draws <- 1000
# Four times what two runs of 1,000 draws differ by: 3% of a standard error, and 4% of the width in an end.
limits <- c(errors = 0.13, ends = 0.16)

compare <- function(data, formula) {
  write.csv(data, path <- parts$scratch("data.csv"), row.names = FALSE)
  run <- function(...) parts$crossmix("fit", path, formula, "--intervals", "bootstrap", "--draws", draws, "--json", ...)
  seconds <- median(replicate(9, system.time(run())[["elapsed"]]))
  ours <- jsonlite::fromJSON(run())
  estimates <- function(fit) {
    variances <- as.data.frame(lme4::VarCorr(fit))
    c(lme4::fixef(fit), variances$vcov[is.na(variances$var2)])
  }
  fit <- lme4::lmer(as.formula(formula), data)
  their_seconds <- system.time(theirs <- suppressWarnings(suppressMessages(lme4::bootMer(fit, estimates, draws, 1))))
  own <- rbind(ours$fixed[c("std_error", "lower", "upper")], ours$random[c("std_error", "lower", "upper")])
  ends <- t(apply(theirs$t, 2, quantile, c(0.025, 0.975)))
  data.frame(
    seconds, bootMer = their_seconds[["elapsed"]], ratio = their_seconds[["elapsed"]] / seconds,
    errors = max(abs(own$std_error / apply(theirs$t, 2, sd) - 1)),
    ends = max(abs(as.matrix(own[-1]) - ends) / (ends[, 2] - ends[, 1])),
    same_threads = identical(run("--threads", 1), run("--threads", 3))
  )
}

found <- rbind(
  Penicillin = compare(lme4::Penicillin, "diameter ~ (1|plate) + (1|sample)"),
  sleepstudy = compare(lme4::sleepstudy, "Reaction ~ Days + (Days|Subject)")
)
print(found, digits = 3)
quit(status = as.integer(any(t(found[names(limits)]) > limits, !found$same_threads)))
