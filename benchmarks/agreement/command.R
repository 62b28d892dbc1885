# Runs the command line. A fit that does not converge is an error.

binary <- Sys.getenv("CROSSMIX", "target/release/crossmix")
scratch <- function(name) file.path(tempdir(), name)

crossmix <- function(...) {
  printed <- system2(binary, shQuote(c(...)), stdout = TRUE, stderr = scratch("errors"))
  if (!is.null(attr(printed, "status"))) stop(paste(readLines(scratch("errors")), collapse = "\n"))
  printed
}
