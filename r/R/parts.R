# The parts of a fit, under the names that lme4 gives them.

isSingular <- function(x, tol = 1e-4) {
  if (!inherits(x, "crossmix")) {
    return(lme4::isSingular(x, tol))
  }
  is_small <- !missing(tol) && any(getME(x, "theta")[getME(x, "lower") == 0] < tol)
  isTRUE(x$results$singular) || any(x$results$random$boundary) || is_small
}

# The lower triangular root of a covariance that may be singular. A pivot below this share of its variance is rounding.
lower_root <- function(covariance, rounding = 1e-10) {
  root <- matrix(0, nrow(covariance), ncol(covariance))
  for (j in seq_len(ncol(root))) {
    below <- j:nrow(root)
    left <- covariance[below, j] - root[below, , drop = FALSE] %*% root[j, ]
    if (left[1] > rounding * covariance[j, j]) root[below, j] <- left / sqrt(left[1])
  }
  root
}

# Each set of correlated effects: its grouping, its columns, their relative root, and each row's level.
random_blocks <- function(object) {
  if (is.na(sigma(object))) abort("with residual groups, lme4's parts of the random terms do not exist", "model")
  effects <- ranef(object, condVar = FALSE)
  of_block <- function(group, covariance) {
    columns <- lapply(object$frame[gsub("`", "", strsplit(group, ":", fixed = TRUE)[[1]])], as_factor)
    labels <- do.call(paste, c(lapply(unname(columns), function(x) level_texts(x)[as.integer(x)]), sep = ":"))
    list(
      group = group, names = colnames(covariance), root = lower_root(covariance / sigma(object)^2),
      level = factor(labels, rownames(effects[[group]])), effects = t(effects[[group]][colnames(covariance)])
    )
  }
  Map(of_block, names(blocks_of(object$results)), VarCorr(object))
}

theta_of <- function(block) {
  pairs <- which(lower.tri(block$root, diag = TRUE), arr.ind = TRUE)
  between <- ifelse(pairs[, 1] == pairs[, 2], "", paste0(".", block$names[pairs[, 2]]))
  setNames(block$root[pairs], paste0(block$group, ".", block$names[pairs[, 1]], between))
}

# The random part of the model matrix, transposed.
transposed_columns <- function(object, blocks) {
  of_block <- function(block) {
    values <- effect_columns(object, block$group)[, block$names, drop = FALSE]
    rows <- (as.integer(block$level) - 1) * ncol(values) + col(values)
    names <- list(rep(levels(block$level), each = ncol(values)), rownames(object$frame))
    Matrix::sparseMatrix(rows, row(values), x = c(values), dims = lengths(names), dimnames = names)
  }
  do.call(rbind, lapply(unname(blocks), of_block))
}

random_part <- function(object, name) {
  blocks <- random_blocks(object)
  each <- function(of_block) unlist(lapply(unname(blocks), of_block))
  sizes <- each(function(block) length(block$effects))
  groupings <- lapply(blocks[!duplicated(names(blocks))], `[[`, "level")
  spherical <- function(block) replace(found <- qr.coef(qr(block$root), block$effects), is.na(found), 0)
  lambda <- function() {
    Matrix::bdiag(lapply(blocks, function(block) kronecker(Matrix::Diagonal(nlevels(block$level)), block$root)))
  }
  switch(name,
    theta = each(theta_of),
    lower = each(function(block) ifelse(diag(nrow(block$root)) == 1, 0, -Inf)[lower.tri(block$root, diag = TRUE)]),
    b = Matrix::Matrix(each(function(block) c(block$effects)), sparse = FALSE), u = each(spherical),
    Zt = transposed_columns(object, blocks), Z = Matrix::t(transposed_columns(object, blocks)),
    Lambda = lambda(), Lambdat = Matrix::t(lambda()),
    flist = structure(groupings, assign = match(names(blocks), names(groupings))), cnms = lapply(blocks, `[[`, "names"),
    Gp = c(0L, cumsum(sizes)), q = sum(sizes), l_i = vapply(groupings, nlevels, 0L), m = length(each(theta_of)),
    k = , n_rtrms = length(blocks), n_rfacs = length(groupings)
  )
}

random_names <- c(
  "theta", "lower", "b", "u", "Z", "Zt", "Lambda", "Lambdat", "flist", "cnms", "Gp", "q", "l_i", "m", "k", "n_rtrms",
  "n_rfacs"
)
fixed_names <- c("X", "y", "mu", "beta", "fixef", "sigma", "offset", "n", "N", "p", "is_REML")

getME <- function(object, name, ...) {
  if (inherits(object, "crossmix")) getME.crossmix(object, name, ...) else lme4::getME(object, name, ...)
}

getME.crossmix <- function(object, name, ...) {
  check_unused(...)
  if (missing(name) || !is.character(name) || !all(name %in% c(fixed_names, random_names))) {
    abort(paste("`name` must be among", toString(c(fixed_names, random_names))))
  }
  if (length(name) != 1) {
    return(lapply(setNames(nm = name), getME.crossmix, object = object))
  }
  response <- object$frame[[1]]
  switch(name,
    X = model.matrix(object), beta = unname(fixef(object)), fixef = fixef(object), sigma = sigma(object),
    y = unname(if (NCOL(response) == 2) {
      response[, 1] / rowSums(response)
    } else if (is.character(response) || is.factor(response)) {
      as.double(as_factor(response)) - 1
    } else {
      as.double(response)
    }),
    mu = unname(predicted(object, object$frame)[[1]]), offset = unname(rowSums(object$frame[object$layout$offsets])),
    n = , N = nobs(object), p = length(fixef(object)), is_REML = isREML.crossmix(object),
    random_part(object, name)
  )
}
