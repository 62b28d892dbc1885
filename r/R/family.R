# Binary and count responses: R's families as the library names them, and back.

is_family <- function(value) {
  is.function(value) || is.character(value) || inherits(value, "family")
}

# The names of the family and its link, or NULL for the Gaussian. The library refuses what it cannot fit.
family_names <- function(family) {
  if (is.function(family)) family <- with_context("`family`", "usage", family())
  if (is.character(family) && length(family) == 1) family <- list(family = family)
  if (is.null(family)) {
    return(NULL)
  }
  if (!is.list(family) || !is.character(family$family)) {
    abort("`family` must be a family, such as binomial, or its name")
  }
  if (startsWith(family$family, "Negative Binomial(")) {
    abort("a given theta is not supported; family = \"negative-binomial\" estimates it", "model")
  }
  names <- list(family = sub("^nbinom2$", "negative-binomial", family$family), link = family$link)
  if (names$family != "gaussian" || !isTRUE(c(names$link, "identity")[1] == "identity")) names
}

is_generalised <- function(object) {
  !is.null(object$layout$family)
}

family.crossmix <- function(object, ...) {
  check_unused(...)
  results <- object$results
  switch(if (is_generalised(object)) results$family else "gaussian",
    gaussian = stats::gaussian(),
    binomial = stats::binomial(results$link),
    poisson = stats::poisson(),
    {
      theta <- c(results$dispersion, Inf)[1]
      own <- list(family = results$family, theta = theta, variance = function(mu) mu + mu^2 / theta)
      structure(c(own, stats::make.link("log")[c("linkfun", "linkinv", "mu.eta")], link = "log"), class = "family")
    }
  )
}

check_response <- function(frame, family = NULL) {
  response <- frame[[1]]
  is_labels <- is.factor(response) || is.character(response)
  if (is.null(family) && (NCOL(response) != 1 || is_labels) || NCOL(response) > 2 - is_labels) {
    problem <- "` must be one numeric column; for two labels, or cbind(successes, failures), give family = binomial"
    abort(paste0("the response `", names(frame)[1], problem), "data")
  }
}

pair_columns <- c("(successes)", "(failures)")

# The response as the library's columns, if the frame has it.
response_columns <- function(frame, name) {
  response <- frame[[name]]
  if (NCOL(response) == 2) {
    list(numbers = setNames(list(as.double(response[, 1]), as.double(response[, 2])), pair_columns))
  } else if (is.factor(response) || is.character(response)) {
    list(factors = setNames(list(as_factor(response)), name))
  } else if (!is.null(response)) {
    list(numbers = setNames(list(as.double(response)), name))
  }
}

# Responses at these links, a column for each simulation, each in the form of the fitted response.
drawn_outcomes <- function(object, links) {
  response <- object$frame[[1]]
  own <- family(object)
  is_proportion <- is.numeric(response) && NCOL(response) == 1 && own$family == "binomial"
  trials <- if (NCOL(response) == 2) rowSums(response) else if (is_proportion) row_weights(object) else 1
  # Weights that are not whole numbers cannot be trials.
  if (any(trials != round(trials))) trials <- 1
  draw <- function(link) {
    mean <- own$linkinv(link)
    if (own$family != "binomial") {
      draws <- length(mean)
      return(if (isTRUE(is.finite(own$theta))) rnbinom(draws, own$theta, mu = mean) else rpois(draws, mean))
    }
    successes <- rbinom(length(mean), trials, mean)
    if (NCOL(response) == 2) {
      `colnames<-`(cbind(successes, trials - successes), colnames(response))
    } else if (is.factor(response) || is.character(response)) {
      factor(successes, 0:1, levels(as_factor(response)))
    } else {
      successes / trials
    }
  }
  lapply(seq_len(ncol(links)), function(j) draw(links[, j]))
}
