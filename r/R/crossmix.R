crossmix <- function(formula, data = NULL, REML = TRUE, intervals = "adjusted", level = 0.95,
                     subset, na.action, offset, contrasts = NULL, ...) {
  call <- match.call()
  check_unsupported(names(match.call(expand.dots = FALSE)$...), ...length())
  text <- if (is.character(formula)) trimws(formula) else deparse1(formula)
  formula <- as.formula(formula, env = parent.frame())
  parts <- split_formula(formula)
  fixed_terms <- terms(parts$fixed, data = if ("." %in% all.vars(parts$fixed)) data)

  framing <- call[c(1, match(c("subset", "offset"), names(call), 0))]
  framing[[1]] <- quote(stats::model.frame)
  whole <- with_variables(stats::formula(fixed_terms), parts$groups)
  framing[c("formula", "data", "na.action")] <- list(whole, quote(data), quote(stats::na.pass))
  rows <- complete_rows(eval(framing), if (missing(na.action)) getOption("na.action", na.omit) else na.action)
  check_response(rows$frame)

  layout <- lay_out(rows$frame, fixed_terms, parts$groups, contrasts)
  described <- describe(text, layout, parts$random, rows$omitted)
  settings <- list(method = if (REML) "reml" else "ml", intervals = intervals, level = level)
  reply <- engine("fit", described, model_columns(rows$frame, layout), settings)
  results <- jsonlite::fromJSON(reply$texts[1])
  signal_diagnostics(results$diagnostics)
  structure(class = "crossmix", list(
    version = 1L, call = call, formula = formula, terms = with_frame_attributes(fixed_terms, rows$frame),
    frame = rows$frame, layout = layout, described = described,
    results = results, text = reply$texts[2], model = reply$texts[3]
  ))
}

# lme4's arguments for its optimiser are accepted and ignored, so that a script runs unchanged.
check_unsupported <- function(names, count) {
  if ("family" %in% names) abort("non-Gaussian responses are not supported yet; leave out `family`", "model")
  if ("weights" %in% names) abort("prior weights are not supported yet; leave out `weights`", "model")
  known <- names %in% c("control", "verbose", "start")
  if (sum(known) < count) abort(paste("unused argument:", toString(names[!known])))
}

check_response <- function(frame) {
  response <- frame[[1]]
  if (NCOL(response) != 1 || is.factor(response) || is.character(response)) {
    problem <- "` must be one numeric column; categorical and other non-Gaussian responses are not supported yet"
    abort(paste0("the response `", names(frame)[1], problem), "data")
  }
}

# Applies na.action and drops unused levels, each only if there is something to do, since both copy the frame.
complete_rows <- function(frame, na.action) {
  omitted <- list(rows = 0L, missing = list())
  if (anyNA(frame, recursive = TRUE) && !is.null(na.action)) {
    kept <- match.fun(na.action)(frame)
    missing <- vapply(frame, function(values) sum(!complete.cases(values)), 0L)
    omitted <- list(rows = nrow(frame) - nrow(kept), missing = missing[missing > 0])
    frame <- structure(kept, terms = attr(frame, "terms"))
  }
  if (anyNA(frame, recursive = TRUE)) abort("the data have missing values; use na.omit or na.exclude", "data")
  has_unused <- function(values) is.factor(values) && any(tabulate(values, nlevels(values)) == 0)
  for (name in names(Filter(has_unused, frame))) {
    if (!is.null(attr(frame[[name]], "contrasts"))) warning("contrasts dropped from `", name, "`: it has unused levels")
    frame[[name]] <- frame[[name]][, drop = TRUE]
  }
  list(frame = frame, omitted = omitted)
}

# Gives terms what the model frame learnt about their variables, such as the coefficients of poly().
with_frame_attributes <- function(terms, frame) {
  whole <- attr(frame, "terms")
  names_of <- function(terms) vapply(as.list(attr(terms, "variables"))[-1], frame_name, "")
  own <- match(names_of(terms), names_of(whole))
  structure(terms, predvars = attr(whole, "predvars")[c(1, 1 + own)], dataClasses = attr(whole, "dataClasses")[own])
}
