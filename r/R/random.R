# The predicted effects, in lme4's shapes.

ranef.crossmix <- function(object, condVar = TRUE, drop = FALSE, whichel = NULL, ...) {
  check_unused(...)
  results <- object$results
  reply <- ask_model(object, "effects")
  labels <- split(reply$texts, rep(seq_along(results$groups), unlist(results$groups)))
  blocks <- blocks_of(results)
  of_term <- function(group) {
    k <- match(group, names(results$groups))
    own <- unname(blocks[names(blocks) == group])
    # Each block's columns, counted within the term.
    columns <- lapply(own, `-`, min(unlist(own)) - 1)
    size <- length(unlist(own))
    estimates <- matrix(reply$numbers[[2 * k - 1]], ncol = size, byrow = TRUE)[, unlist(columns), drop = FALSE]
    dimnames(estimates) <- list(make.unique(labels[[k]]), results$random$term[unlist(own)])
    covariances <- array(reply$numbers[[2 * k]], c(size, size, nrow(estimates)))
    covariances <- if (condVar) lapply(columns, function(j) covariances[j, j, , drop = FALSE])
    if (condVar) names(covariances) <- vapply(own, function(rows) results$random$term[rows[1]], "")
    if (drop && size == 1) {
      structure(estimates[, 1], postVar = c(covariances[[1]]))
    } else {
      structure(as.data.frame(estimates), postVar = if (length(own) == 1) covariances[[1]] else covariances)
    }
  }
  terms <- lapply(setNames(nm = unique(names(blocks))), of_term)
  structure(if (is.null(whichel)) terms else terms[whichel], class = c("ranef.crossmix", "ranef.mer"))
}

print.ranef.crossmix <- function(x, ...) {
  print(unclass(x), ...)
  invisible(x)
}

as.data.frame.ranef.crossmix <- function(x, ...) {
  of_term <- function(name, effects) {
    levels <- rownames(effects)
    table <- data.frame(
      grpvar = name, term = factor(rep(names(effects), each = length(levels)), unique(names(effects))),
      grp = factor(rep(levels, ncol(effects)), levels[order(effects[[1]])]),
      condval = unlist(effects, use.names = FALSE)
    )
    covariances <- attr(effects, "postVar")
    variances <- function(block) lapply(seq_len(nrow(block)), function(j) block[j, j, ])
    if (is.array(covariances)) covariances <- list(covariances)
    if (!is.null(covariances)) table$condsd <- sqrt(unlist(lapply(covariances, variances), use.names = FALSE))
    table
  }
  do.call(rbind, unname(Map(of_term, names(x), x)))
}

coef.crossmix <- function(object, ...) {
  check_unused(...)
  effects <- ranef(object, condVar = FALSE)
  only_random <- setdiff(unlist(lapply(effects, names)), names(fixef(object)))
  fixed <- c(setNames(double(length(only_random)), only_random), fixef(object))
  of_term <- function(own) {
    table <- data.frame(lapply(fixed, rep, nrow(own)), row.names = rownames(own), check.names = FALSE)
    table[names(own)] <- table[names(own)] + own
    table
  }
  structure(lapply(effects, of_term), class = "coef.mer")
}
