# The variances and correlations, in lme4's shapes.

# By place, since a grouping column may be named "Residual".
is_residual <- function(results) {
  of_last_term <- results$random$group == rev(names(results$groups))[1] & !is.na(results$random$term)
  seq_len(nrow(results$random)) > max(which(of_last_term))
}

# The row of `correlations` for two rows of `random`, or NA.
correlation_between <- function(results, first, second) {
  pair <- results$random$term[c(first, second)]
  groups <- results$random$group[c(first, second)]
  is_own <- results$correlations$group == groups[1] & groups[1] == groups[2]
  which(is_own & vapply(results$correlations$terms, identical, NA, pair))[1]
}

# The rows of `random` for each set of correlated effects. lme4 lists those with the most levels first, and leaves them
# as they are if they already come so.
blocks_of <- function(results) {
  rows <- which(!is_residual(results))
  starts <- c(TRUE, vapply(rows[-1], function(row) is.na(correlation_between(results, row - 1, row)), NA))
  blocks <- setNames(split(rows, cumsum(starts)), results$random$group[rows[starts]])
  levels <- unlist(results$groups[names(blocks)])
  if (any(diff(levels) > 0)) blocks[rev(order(levels))] else blocks
}

ngrps.crossmix <- function(object, ...) {
  check_unused(...)
  vapply(object$results$groups, as.double, 0)[unique(names(blocks_of(object$results)))]
}

# Each block's lower triangle, column after column, and then the residual. The ends are on the scale of `sdcor`.
random_parameters <- function(results) {
  variance <- function(row, grp) {
    own <- results$random[row, ]
    data.frame(
      grp = grp, var1 = own$term, var2 = NA_character_, vcov = as.double(own$variance), sdcor = as.double(own$std_dev),
      lower = sqrt(as.double(own$lower)), upper = sqrt(as.double(own$upper))
    )
  }
  entry <- function(first, second, grp) {
    if (first == second) {
      return(variance(first, grp))
    }
    own <- results$correlations[correlation_between(results, first, second), ]
    data.frame(
      grp = grp, var1 = own$terms[[1]][1], var2 = own$terms[[1]][2], vcov = as.double(own$covariance),
      sdcor = as.double(own$estimate), lower = as.double(own$lower), upper = as.double(own$upper)
    )
  }
  of_block <- function(rows, grp) {
    pairs <- which(lower.tri(diag(length(rows)), diag = TRUE), arr.ind = TRUE)
    do.call(rbind, Map(entry, rows[pairs[, 2]], rows[pairs[, 1]], grp))
  }
  blocks <- blocks_of(results)
  terms <- do.call(rbind, unname(Map(of_block, blocks, make.unique(names(blocks)))))
  `rownames<-`(rbind(terms, if (any(is_residual(results))) variance(is_residual(results), "Residual")), NULL)
}

VarCorr.crossmix <- function(x, sigma = 1, ...) {
  check_unused(...)
  if (!identical(sigma, 1)) warn_ignored("sigma", "the variances are the fit's own")
  table <- random_parameters(x$results)[c("grp", "var1", "var2", "vcov", "sdcor")]
  last <- nrow(table) - sum(is_residual(x$results))
  of_block <- function(own) {
    names <- own$var1[is.na(own$var2)]
    symmetric <- function(values) {
      whole <- matrix(0, length(names), length(names), dimnames = list(names, names))
      whole[lower.tri(whole, diag = TRUE)] <- values
      whole[upper.tri(whole)] <- t(whole)[upper.tri(whole)]
      whole
    }
    correlation <- `diag<-`(symmetric(own$sdcor), 1)
    structure(symmetric(own$vcov), stddev = setNames(own$sdcor[is.na(own$var2)], names), correlation = correlation)
  }
  terms <- table[seq_len(last), ]
  blocks <- lapply(split(terms, factor(terms$grp, unique(terms$grp))), of_block)
  by_group <- if (!is.null(x$results$residual_by)) setNames(table$sdcor, table$var1)[-seq_len(last)]
  classes <- c("VarCorr.crossmix", "VarCorr.merMod")
  structure(blocks, sc = stats::sigma(x), useSc = !is_generalised(x), residuals = by_group, class = classes)
}

as.data.frame.VarCorr.crossmix <- function(x, row.names = NULL, optional = FALSE,
                                           order = c("cov.last", "lower.tri"), ...) {
  order <- one_of(order, "order", c("cov.last", "lower.tri"))
  of_block <- function(grp, block) {
    pairs <- which(lower.tri(block, diag = TRUE), arr.ind = TRUE)
    if (order == "cov.last") pairs <- pairs[base::order(pairs[, 1] != pairs[, 2]), , drop = FALSE]
    is_variance <- pairs[, 1] == pairs[, 2]
    data.frame(
      grp = grp, var1 = colnames(block)[pairs[, 2]], var2 = replace(rownames(block)[pairs[, 1]], is_variance, NA),
      vcov = block[pairs],
      sdcor = ifelse(is_variance, attr(block, "stddev")[pairs[, 1]], attr(block, "correlation")[pairs])
    )
  }
  sigmas <- Find(Negate(is.null), list(attr(x, "residuals"), setNames(attr(x, "sc"), NA)))
  residuals <- data.frame(
    grp = "Residual", var1 = names(sigmas), var2 = NA, vcov = unname(sigmas^2), sdcor = unname(sigmas)
  )
  `rownames<-`(do.call(rbind, c(unname(Map(of_block, names(x), x)), if (attr(x, "useSc")) list(residuals))), row.names)
}

print.VarCorr.crossmix <- function(x, digits = max(3, getOption("digits") - 2), comp = "Std.Dev.", ...) {
  check_unused(...)
  table <- as.data.frame(x)
  table <- table[is.na(table$var2), ]
  values <- cbind(Variance = format(table$vcov, digits = digits), Std.Dev. = format(table$sdcor, digits = digits))
  shown <- values[, match.arg(comp, colnames(values), several.ok = TRUE), drop = FALSE]
  groups <- replace(table$grp, duplicated(table$grp), "")
  names <- replace(table$var1, is.na(table$var1), "")
  shown <- cbind(Groups = groups, Name = names, shown, correlation_columns(x, nrow(table)))
  print(`rownames<-`(shown, rep("", nrow(shown))), quote = FALSE)
  invisible(x)
}

# The lower triangles as text, one under another.
correlation_columns <- function(blocks, rows) {
  sizes <- vapply(blocks, nrow, 0L)
  headings <- c("Corr", character(max(sizes)))[seq_len(max(sizes) - 1)]
  text <- matrix("", rows, length(headings), dimnames = list(NULL, headings))
  for (k in which(sizes > 1)) {
    pairs <- which(lower.tri(blocks[[k]]), arr.ind = TRUE)
    places <- cbind(sum(sizes[seq_len(k - 1)]) + pairs[, 1], pairs[, 2])
    text[places] <- sprintf("% .3f", attr(blocks[[k]], "correlation")[pairs])
  }
  text
}

# Each fitted row's residual standard deviation at a weight of 1.
row_sigmas <- function(object) {
  sigmas <- object$results$random[is_residual(object$results), ]
  if (is.null(object$layout$residual_by)) {
    return(sigmas$std_dev)
  }
  levels <- as_factor(object$frame[[object$layout$residual_by]])
  sigmas$std_dev[match(level_texts(levels), sigmas$term)[as.integer(levels)]]
}
