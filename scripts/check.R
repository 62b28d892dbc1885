# Lints all the R code, compares R's report with the command line's, and runs the R examples in the docs.
# Needs the crossmix package installed, and the command built.

folders <- c("r", "scripts", "benchmarks", "examples", "crates", "python")
files <- list.files(folders, "\\.R$", recursive = TRUE, full.names = TRUE)
lints <- unlist(lapply(grep("^r/src/", files, invert = TRUE, value = TRUE), lintr::lint), recursive = FALSE)
for (lint in lints) print(lint)

formula <- "yield ~ rain + factor(nitrogen) + (1|variety*site)"
reports <- tempfile(c("ours", "theirs"))
crossmix::report(crossmix::crossmix(formula, read.csv("examples/trial.csv")), reports[1])
command <- c("fit", "examples/trial.csv", shQuote(formula), "--report", reports[2])
stopifnot(system2("target/release/crossmix", command, stdout = FALSE) == 0)
stopifnot(identical(readLines(reports[1]), readLines(reports[2])))

pages <- normalizePath(c("README.md", list.files("docs", "\\.md$", full.names = TRUE)))
invisible(file.copy("examples", tempdir(), recursive = TRUE))
setwd(tempdir())
for (page in pages) {
  lines <- readLines(page)
  fences <- matrix(grep("^```", lines), nrow = 2)
  workspace <- new.env()
  for (block in which(lines[fences[1, ]] == "```r")) {
    code <- parse(text = lines[(fences[1, block] + 1):(fences[2, block] - 1)])
    invisible(capture.output(source(exprs = code, local = workspace, print.eval = TRUE)))
    cat("ran the R example at", paste0(basename(page), ":", fences[1, block]), "\n")
  }
}
quit(status = length(lints) > 0)
