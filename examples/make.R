# Simulates the example files. Run from the repository's root.

set.seed(2024)
save <- function(data, name) write.csv(data, file.path("examples", name), row.names = FALSE, quote = FALSE, na = "")
named <- function(prefix, count) sprintf(paste0(prefix, "%02d"), seq_len(count))
effect <- function(sd, ..., draw = rnorm) {
  level <- interaction(..., drop = TRUE)
  sd * draw(nlevels(level))[level]
}

trial <- expand.grid(plot = 1:3, site = named("S", 12), variety = named("V", 20))[3:1]
trial$rain <- round(520 + effect(90, trial$site))
trial$nitrogen <- c(60, 120, 180)[trial$plot]
trial$yield <- with(trial, round(
  2 + 0.006 * rain + 0.008 * nitrogen + effect(0.6, variety) + effect(0.8, site) + effect(0.3, variety, site) +
    rnorm(length(plot), sd = 0.45), 2
))
save(trial, "trial.csv")

gauge <- expand.grid(trial = 1:3, operator = c("A", "B", "C"), part = named("P", 10))[3:1]
gauge$width <- with(gauge, round(
  25 + effect(0.05, part) + effect(0.004, operator) + effect(0.004, part, operator) + rnorm(90, sd = 0.007), 3
))
save(gauge, "gauge.csv")

scores <- 50 + outer(rnorm(30, sd = 10), rnorm(5, sd = 3), "+") + rnorm(150, sd = 5)
save(data.frame(essay = named("E", 30), `colnames<-`(round(scores), named("rater", 5))), "ratings.csv")

reading <- expand.grid(item = named("I", 24), subject = named("S", 32))[2:1]
reading$clause <- c("subject", "object")[1 + (as.integer(reading$subject) + as.integer(reading$item)) %% 2]
reading$ms <- with(reading, round(exp(
  6 + 0.08 * (clause == "object") + effect(0.2, subject) + effect(0.1, item) + 0.2 * rt(length(item), 6)
)))
reading$ms[sample(nrow(reading), 40)] <- NA
save(reading, "reading.csv")

models <- expand.grid(seed = 1:3, task = named("task", 30), model = named("model", 12))[3:1]
models$size <- round(exp(2 + effect(1, models$model)), 1)
models$score <- with(models, round(
  55 + 4 * log(size) + effect(2, model) + effect(8, task) + effect(2, model, task, draw = function(n) rt(n, 4)) +
    rnorm(length(seed)), 1
))
save(models[effect(1, models$model, models$task, draw = runif) > 0.15, ], "models.csv")

priming <- expand.grid(item = named("I", 32), subject = named("S", 40))[2:1]
priming$prime <- c("related", "unrelated")[1 + (as.integer(priming$subject) + as.integer(priming$item)) %% 2]
slowness <- effect(60, priming$subject)
cost <- 25 + 0.3 * slowness + effect(30, priming$subject) + effect(35, priming$item)
priming$ms <- with(priming, round(
  620 + slowness + effect(35, item) + cost * (prime == "unrelated") + rnorm(length(item), sd = 50)
))
save(priming, "priming.csv")

answers <- expand.grid(task = sprintf("task%03d", 1:120), model = named("model", 14))[2:1]
answers$size <- round(exp(2 + effect(1, answers$model)), 1)
ability <- with(answers, -1 + 0.7 * log(size) + effect(0.6, model) + effect(1.5, task))
answers$correct <- as.integer(ability + rlogis(nrow(answers)) > 0)
save(answers, "answers.csv")
