# Makes quantiles.csv. Run from the repository's root.

df <- c(0.5, 0.9, 1, 2, 3.7, 9, 49, 1e3, 9e4, 2e5, 1e7, 1e9)
p <- c(0.0005, 0.025, 0.3, 0.8, 0.95, 0.975, 0.9995)
grid <- expand.grid(p = p, df1 = df, df2 = 0)
pairs <- expand.grid(p = c(0.025, 0.6, 0.975), df1 = df, df2 = df)
# qf turns to a chi-squared approximation above 4e5 degrees of freedom, so pf is inverted here.
f <- function(p, df1, df2) exp(uniroot(function(x) pf(exp(x), df1, df2) - p, c(-40, 40), tol = 1e-14)$root)
table <- rbind(
  data.frame(law = "normal", p, df1 = 0, df2 = 0, value = qnorm(p)),
  data.frame(law = "t", grid, value = qt((1 + grid$p) / 2, grid$df1)),
  data.frame(law = "chisq", grid, value = qchisq(grid$p, grid$df1)),
  data.frame(law = "f", pairs, value = mapply(f, pairs$p, pairs$df1, pairs$df2))
)
write.csv(table, "crates/crossmix/tests/expected/quantiles.csv", row.names = FALSE, quote = FALSE)
