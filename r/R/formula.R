# Splits a formula into its fixed part, which R expands, and its random terms, which the library reads.

is_call_to <- function(expression, names) {
  is.call(expression) && is.name(expression[[1]]) && as.character(expression[[1]]) %in% names
}

is_diagonal <- function(expression) {
  is_call_to(expression, "diag") && length(expression) == 2 && is_call_to(expression[[2]], c("|", "||"))
}

is_random <- function(expression) {
  is_diagonal(expression) ||
    is_call_to(expression, "(") && (is_call_to(expression[[2]], c("|", "||")) || is_random(expression[[2]]))
}

random_terms <- function(expression) {
  if (is_call_to(expression, c("|", "||"))) {
    list(expression)
  } else if (is_diagonal(expression)) {
    list(call("||", expression[[2]][[2]], expression[[2]][[3]]))
  } else if (is_call_to(expression, c("+", "("))) {
    unlist(lapply(as.list(expression)[-1], random_terms))
  } else if (is_call_to(expression, "-") && length(expression) == 3) {
    random_terms(expression[[2]])
  }
}

# The expression with its random terms left out, or NULL if nothing is left.
fixed_part <- function(expression) {
  if (is_random(expression) || is_call_to(expression, c("|", "||"))) {
    return(NULL)
  }
  if (!is_call_to(expression, c("+", "-", "("))) {
    return(expression)
  }
  operands <- Filter(Negate(is.null), lapply(as.list(expression)[-1], fixed_part))
  if (length(operands) == length(expression) - 1 || is_call_to(expression, "-")) {
    as.call(c(expression[[1]], operands))
  } else if (length(operands) == 1) {
    operands[[1]]
  }
}

# The grouping variables of a random term, which may be calls such as factor(a).
grouping_variables <- function(expression) {
  if (is_call_to(expression, c(":", "/", "*", "+", "(", "%in%"))) {
    unlist(lapply(as.list(expression)[-1], grouping_variables))
  } else {
    list(expression)
  }
}

# A variable's name in a model frame.
frame_name <- function(variable) {
  paste(deparse(variable, width.cutoff = 500L, backtick = !is.name(variable)), collapse = " ")
}

# The term with each grouping variable turned into the name of its column.
with_column_names <- function(expression) {
  if (is_call_to(expression, c(":", "/", "*", "+", "(", "%in%"))) {
    as.call(c(expression[[1]], lapply(as.list(expression)[-1], with_column_names)))
  } else {
    as.name(frame_name(expression))
  }
}

# What stands before a bar, as R's terms.
effect_terms <- function(term) {
  terms(as.formula(call("~", term[[2]])))
}

variables_before_bar <- function(term) {
  as.list(attr(effect_terms(term), "variables"))[-1]
}

variable_label <- function(variable) {
  deparse1(variable, backtick = TRUE)
}

# The same, with each variable turned into the name by which the library finds it among the slopes.
with_labels <- function(expression) {
  if (is_call_to(expression, c(":", "/", "*", "+", "-", "^", "(", "%in%"))) {
    as.call(c(expression[[1]], lapply(as.list(expression)[-1], with_labels)))
  } else if (is.numeric(expression)) {
    expression
  } else {
    as.name(variable_label(expression))
  }
}

random_formula_text <- function(random) {
  spell <- function(term) {
    deparse1(call("(", as.call(c(term[[1]], with_labels(term[[2]]), with_column_names(term[[3]])))))
  }
  paste(c("y ~ 1", vapply(random, spell, "")), collapse = " + ")
}

# The one variable of ~ env, or of nlme's ~ 1 | env; else NULL.
only_variable <- function(formula) {
  side <- formula[[2]]
  if (is_call_to(side, "|") && identical(side[[2]], 1)) side <- side[[3]]
  if (length(formula) == 2 && !is_call_to(side, "|") && length(grouping_variables(side)) == 1) side
}

residual_variable <- function(residual_by) {
  if (is.character(residual_by) && isTRUE(nzchar(residual_by, keepNA = TRUE))) {
    return(as.name(residual_by))
  }
  variable <- if (inherits(residual_by, "formula")) only_variable(residual_by)
  if (is.null(variable) && !is.null(residual_by)) {
    abort("`residual_by` must name one column, as \"env\" or ~ env; for combinations write ~ interaction(a, b)")
  }
  variable
}

# The fixed part, the random terms, and the variables that are not fixed, each named as in a model frame.
split_formula <- function(formula, residual_by = NULL) {
  if (length(formula) != 3) abort("the formula needs a response, as in y ~ x + (1 | a)", "formula")
  fixed <- formula
  fixed[[3]] <- Find(Negate(is.null), list(fixed_part(formula[[3]]), 1))
  if ("decompose" %in% all.names(fixed)) {
    # The library splits the column, so here the call only has to fetch it.
    environment(fixed) <- list2env(list(decompose = identity), parent = environment(formula))
  }
  random <- random_terms(formula[[3]])
  groups <- unique(unlist(lapply(random, function(term) grouping_variables(term[[3]]))))
  slopes <- with_context("the formula cannot be read", "formula", {
    unique(unlist(lapply(random, variables_before_bar)))
  })
  if (any(vapply(slopes, is_call_to, NA, c("decompose", "offset")))) {
    abort("decompose() and offset() cannot be random slopes; use the column itself there", "formula")
  }
  named <- function(variables) setNames(as.list(variables), vapply(variables, frame_name, ""))
  parts <- lapply(list(groups = groups, slopes = slopes, residual = c(residual_variable(residual_by))), named)
  c(parts, list(fixed = fixed, random = random, others = do.call(c, unname(parts))))
}

# The formula with the other variables added, so that one model frame holds them all.
with_variables <- function(formula, variables) {
  formula[[length(formula)]] <- Reduce(function(sum, more) call("+", sum, more), variables, formula[[length(formula)]])
  formula
}
