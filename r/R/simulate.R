# Simulated responses.

# The draws come from R's generator, so that set.seed() governs them.
simulate.crossmix <- function(object, nsim = 1, seed = NULL, use.u = FALSE, re.form = if (use.u) NULL else NA, ...) {
  if (...length() > 0) abort(paste("unused argument:", toString(names_of_dots(...))))
  if (!is.null(seed)) set.seed(seed) else if (!exists(".Random.seed", globalenv())) runif(1)
  state <- get(".Random.seed", globalenv())
  terms <- kept_terms(object, re.form)
  frame <- object$frame
  links <- predicted(object, frame, terms = if (!is.null(terms)) I(terms), scale = "link")[[1]]
  draws <- matrix(links, nrow(frame), nsim)
  blocks <- Map(list, names(blocks_of(object$results)), VarCorr(object))
  is_drawn <- function(block) !is.null(terms) && !list(columns_of(block[[1]])) %in% lapply(terms, columns_of)
  for (block in Filter(is_drawn, blocks)) {
    draws <- draws + drawn_effects(object, block[[1]], block[[2]], nsim)
  }
  responses <- if (is_generalised(object)) {
    drawn_outcomes(object, draws)
  } else {
    as.data.frame(draws + rnorm(length(draws), sd = row_sigmas(object) / sqrt(row_weights(object))))
  }
  rows <- napredict(attr(frame, "na.action"), setNames(seq_len(nrow(frame)), rownames(frame)))
  padded <- lapply(responses, function(own) if (is.matrix(own)) own[rows, , drop = FALSE] else own[rows])
  structure(padded, names = paste0("sim_", seq_len(nsim)), row.names = names(rows), class = "data.frame", seed = state)
}

# The columns before the bars of one grouping, on the fitted rows.
effect_columns <- function(object, group) {
  of_term <- function(term) {
    names <- vapply(variables_before_bar(term), frame_name, "")
    slopes <- Filter(function(slope) slope$name %in% names, object$layout$slopes)
    model.matrix(effect_terms(term), object$frame, contrasts.arg = fitted_contrasts(slopes))
  }
  do.call(cbind, lapply(terms_with(parts_of(object)$random, group), of_term))
}

# New effects of one block, summed on each fitted row.
drawn_effects <- function(object, group, covariance, nsim) {
  codes <- lapply(unname(object$frame[columns_of(group)]), function(x) as.integer(as_factor(x)))
  level <- as_factor(do.call(paste, codes))
  spectrum <- eigen(covariance, symmetric = TRUE)
  root <- spectrum$vectors %*% diag(sqrt(pmax(spectrum$values, 0)), nrow(covariance))
  loadings <- effect_columns(object, group)[, colnames(covariance), drop = FALSE] %*% root
  along <- function(j) {
    normals <- if (spectrum$values[j] > 0) rnorm(nlevels(level) * nsim) else double(nlevels(level) * nsim)
    loadings[, j] * matrix(normals, ncol = nsim)[as.integer(level), , drop = FALSE]
  }
  Reduce(`+`, lapply(seq_len(ncol(loadings)), along))
}
