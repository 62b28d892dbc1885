# Fits to new responses.

# The library has its own generator. With no seed it takes one from R's, so that set.seed() governs it.
chosen_seed <- function(seed) {
  if (is.null(seed)) sample.int(.Machine$integer.max, 1) else seed
}

refit <- function(object, newresp, ...) {
  if (inherits(object, "crossmix")) refit.crossmix(object, newresp, ...) else lme4::refit(object, newresp, ...)
}

# It may have values for the rows that were dropped, too.
new_response <- function(frame, values) {
  if (is.list(values) && length(values) == 1) values <- values[[1]]
  omitted <- attr(frame, "na.action")
  if (length(omitted) > 0 && NROW(values) == nrow(frame) + length(omitted)) {
    values <- if (is.matrix(values)) values[-omitted, , drop = FALSE] else values[-omitted]
  }
  if (any(is.list(values), NROW(values) != nrow(frame), NCOL(values) != NCOL(frame[[1]]), anyNA(values))) {
    abort("`newresp` must be one response, with a value for each fitted row and none missing", "data")
  }
  values
}

refit.crossmix <- function(object, newresp, ...) {
  check_unused(...)
  if (!missing(newresp)) {
    object$frame[[1]] <- new_response(object$frame, newresp)
    check_response(object$frame, object$layout$family)
  }
  object <- fitted_again(object)
  signal_diagnostics(object$results$diagnostics, c("not_converged", "separation"))
  object
}

bootMer <- function(x, FUN, nsim = 1, seed = NULL, use.u = FALSE, re.form = if (use.u) NULL else NA,
                    type = "parametric", ...) {
  if (!inherits(x, "crossmix")) {
    return(eval.parent(replace(match.call(), 1, list(quote(lme4::bootMer)))))
  }
  check_unused(...)
  one_of(type, "type", "parametric")
  FUN <- match.fun(FUN)
  if (!is.null(seed)) set.seed(seed) else if (!exists(".Random.seed", globalenv())) runif(1)
  state <- get(".Random.seed", globalenv())
  observed <- FUN(x)
  if (!is.numeric(observed)) abort("`FUN` must return a numeric vector")
  values <- if (identical(FUN, fixef) && identical(re.form, NA)) {
    drawn_coefficients(x, nsim)
  } else {
    lapply(simulate(x, nsim, re.form = re.form), function(response) {
      again <- tryCatch(refit.crossmix(x, response), crossmix_error = identity, crossmix_diagnostic = identity)
      if (inherits(again, "crossmix")) FUN(again)
    })
  }
  failed <- vapply(values, is.null, NA)
  if (any(failed)) warning(sum(failed), " of the ", nsim, " bootstrap fits failed, and their rows are NA")
  values[failed] <- list(observed * NA)
  structure(class = c("bootMer", "boot"), bootFail = sum(failed), boot_type = "boot", list(
    t0 = observed, t = matrix(unlist(values), nsim, byrow = TRUE, dimnames = list(NULL, names(observed))), R = nsim,
    data = x$frame, seed = state, statistic = FUN, sim = "parametric", call = match.call()
  ))
}

# The library's own draws need no rows, and are many times as quick. It makes no fewer than this.
fewest_draws <- 20

drawn_coefficients <- function(object, nsim) {
  settings <- list(intervals = "bootstrap", draws = max(nsim, fewest_draws), seed = chosen_seed(NULL))
  drawn <- ask_rows(object, "draws", settings = settings)$numbers
  lapply(drawn, `[`, seq_along(fixef(object)))[seq_len(nsim)]
}
