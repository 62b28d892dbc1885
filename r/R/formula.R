# Splits a formula into its fixed part, which R expands, and its random terms, which the library reads.

is_call_to <- function(expression, names) {
  is.call(expression) && is.name(expression[[1]]) && as.character(expression[[1]]) %in% names
}

is_random <- function(expression) {
  is_call_to(expression, "(") && (is_call_to(expression[[2]], c("|", "||")) || is_random(expression[[2]]))
}

random_terms <- function(expression) {
  if (is_call_to(expression, c("|", "||"))) {
    list(expression)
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

random_formula_text <- function(random) {
  spell <- function(term) deparse1(call("(", call("|", term[[2]], with_column_names(term[[3]]))))
  paste(c("y ~ 1", vapply(random, spell, "")), collapse = " + ")
}

split_formula <- function(formula) {
  if (length(formula) != 3) abort("the formula needs a response, as in y ~ x + (1 | a)", "formula")
  fixed <- formula
  fixed[[3]] <- Find(Negate(is.null), list(fixed_part(formula[[3]]), 1))
  if ("decompose" %in% all.names(fixed)) {
    # The library splits the column, so here the call only has to fetch it.
    environment(fixed) <- list2env(list(decompose = identity), parent = environment(formula))
  }
  random <- random_terms(formula[[3]])
  groups <- unique(unlist(lapply(random, function(term) grouping_variables(term[[3]]))))
  list(fixed = fixed, random = random, groups = setNames(as.list(groups), vapply(groups, frame_name, "")))
}

# The formula with the grouping variables added, so that one model frame holds them all.
with_variables <- function(formula, variables) {
  formula[[length(formula)]] <- Reduce(function(sum, more) call("+", sum, more), variables, formula[[length(formula)]])
  formula
}
