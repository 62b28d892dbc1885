# Makes means.jsonl from emmeans. Run from the repository's root.

reference <- new.env()
source("benchmarks/agreement/family_reference.R", reference)
here <- "crates/crossmix-cli/tests/expected"
design <- read.csv(file.path(here, "design.csv"), stringsAsFactors = TRUE)
outcomes <- read.csv(file.path(here, "outcomes.csv"), stringsAsFactors = TRUE)
tight <- lme4::lmerControl(optimizer = "bobyqa", optCtrl = list(rhobeg = 0.2, rhoend = 1e-11))
emmeans::emm_options(lmer.df = "satterthwaite")

# The estimate, its error, its df and the two ends; for a difference, its p-value too.
numbers <- function(grid, ...) {
  table <- summary(grid, infer = TRUE, ...)
  columns <- c(attr(table, "estName"), "SE", "df", attr(table, "clNames"), "p.value")
  unname(as.matrix(table[columns]))
}

line <- function(file, formula, flags, means, pairs) {
  flags <- I(strsplit(flags, " ")[[1]])
  case <- list(file = file, formula = formula, flags = flags, means = means[, 1:5], pairs = pairs)
  jsonlite::toJSON(case, digits = I(11), auto_unbox = TRUE, na = "null")
}

linear <- function(formula, flags, ask, adjust = "tukey", data = design) {
  grid <- ask(do.call(lmerTest::lmer, list(as.formula(formula), data, control = tight)))
  line("design.csv", formula, flags, numbers(grid), numbers(pairs(grid), adjust = adjust))
}

generalised <- function(formula, family, link, flags, ask) {
  grid <- ask(reference$tmb_fit(list(formula = formula, family = family, link = link, data = outcomes)))
  grid@dffun <- function(...) Inf
  means <- numbers(grid, type = if (grepl("response", flags)) "response" else "link")
  if (grepl("response", flags)) grid <- emmeans::regrid(grid)
  flags <- paste(flags, "--intervals wald --family", family, "--link", link)
  line("outcomes.csv", formula, flags, means, numbers(pairs(grid)))
}

means_of <- function(...) function(fit) emmeans::emmeans(fit, ...)
trends_of <- function(...) function(fit) emmeans::emtrends(fit, ..., delta.var = 1e-7)
crossed <- "y ~ f * g + log(x) + (1|a) + (1|b)"
holed <- subset(design, f != "top" | g != "no")
writeLines(con = file.path(here, "means.jsonl"), suppressMessages(c(
  linear(crossed, "--of f", means_of(~f)),
  linear(crossed, "--of f --by g --contrasts sum", means_of(~ f | g)),
  linear(crossed, "--of f:g --adjust holm", means_of(~ f * g), "holm"),
  linear(crossed, "--of f --intervals kenward-roger", means_of(~f, lmer.df = "kenward-roger")),
  linear(crossed, "--of f --subset f!='top'|g!='no'", means_of(~f), data = holed),
  linear(crossed, "--of f --by g --subset f!='top'|g!='no'", means_of(~ f | g), data = holed),
  linear("y ~ poly(x, 2) + factor(k) + (x|a) + (1|b)", "--of k --adjust none", means_of(~k), "none"),
  linear("y ~ c + x * z + (1|a)", "--of c --at x=2.5", means_of(~c, at = list(x = 2.5))),
  linear("y ~ f * x + g + (x|a) + (1|b)", "--of x --by f", trends_of(~f, "x")),
  linear("y ~ f * log(x) + I(x^2) + (1|a)", "--of x --by f", trends_of(~f, "x")),
  generalised("right ~ x + f + (1|a) + (1|b)", "binomial", "logit", "--of f", means_of(~f)),
  generalised("right ~ x * f + (1|a) + (1|b)", "binomial", "probit", "--of f --scale response", means_of(~f)),
  generalised("count ~ f + offset(log(n)) + (x|a)", "poisson", "log", "--of f --scale response", means_of(~f))
)))
