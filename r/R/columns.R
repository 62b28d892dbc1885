# From a model frame to the library's columns. A layout records how, so that new data go the same way.

is_categorical <- function(values) {
  is.factor(values) || is.character(values) || is.logical(values)
}

# The factor's contrast matrix, or NULL for R's usual treatment contrasts.
contrast_matrix <- function(values, given) {
  coded <- structure(integer(), levels = levels(values), class = class(values), contrasts = attr(values, "contrasts"))
  if (nlevels(coded) < 2) {
    return(NULL)
  }
  if (!is.null(given)) contrasts(coded, if (is.matrix(given)) ncol(given)) <- given
  usual <- getOption("contrasts")[[1 + is.ordered(coded)]]
  chosen <- Find(Negate(is.null), list(attr(coded, "contrasts"), usual))
  if (!identical(chosen, "contr.treatment")) contrasts(coded)
}

lay_out_variable <- function(values, label, variable, contrasts) {
  layout <- list(name = frame_name(variable), label = label, factor = is_categorical(values), columns = character())
  if (layout$factor) {
    values <- as_factor(values)
    return(c(layout, list(levels = levels(values), contrasts = contrast_matrix(values, contrasts[[layout$name]]))))
  }
  suffixes <- if (NCOL(values) == 1) "" else Find(Negate(is.null), list(colnames(values), seq_len(ncol(values))))
  layout$columns <- paste0(label, suffixes)
  # The names of coefficients can repeat, so the library knows a matrix's columns by their positions.
  layout$keys <- if (NCOL(values) == 1) layout$name else sprintf("%s[, %d]", layout$name, seq_len(ncol(values)))
  c(layout, list(decomposed = if (is_call_to(variable, "decompose")) deparse1(variable[[2]])))
}

lay_out <- function(frame, terms, parts, contrasts) {
  variables <- as.list(attr(terms, "variables"))[-1]
  names <- vapply(variables, frame_name, "")
  membership <- attr(terms, "factors")
  used <- if (length(membership) > 0) unname(which(rowSums(membership) > 0)) else integer()
  of_variable <- function(i) lay_out_variable(frame[[names[i]]], rownames(membership)[i], variables[[i]], contrasts)
  of_slope <- function(slope) lay_out_variable(frame[[frame_name(slope)]], variable_label(slope), slope, NULL)
  unknown <- setdiff(names(contrasts), names(Filter(is_categorical, frame[names[used]])))
  if (length(unknown) > 0 || (length(contrasts) > 0 && is.null(names(contrasts)))) {
    warn_ignored(paste0("contrasts$", c(unknown, "")[1]), "it does not name a fixed factor")
  }
  list(
    response = names[1], pair = if (NCOL(frame[[1]]) == 2) I(pair_columns),
    offsets = c(names[attr(terms, "offset")], intersect("(offset)", names(frame))),
    intercept = attr(terms, "intercept") == 1,
    variables = lapply(used, of_variable),
    terms = lapply(seq_along(attr(terms, "term.labels")), function(j) I(unname(which(membership[used, j] > 0)) - 1)),
    groups = union(names(parts$groups), names(parts$residual)),
    # As in lme4, a factor before a bar has its own contrasts, whatever the `contrasts` argument says.
    slopes = unname(lapply(parts$slopes, of_slope)),
    weights = if ("(weights)" %in% names(frame)) "(weights)",
    residual_by = if (length(parts$residual) > 0) names(parts$residual)
  )
}

# A fit of version 1 knows its columns by their names.
keys_of <- function(variable) {
  Find(Negate(is.null), list(variable$keys, variable$columns))
}

# The formula as the library takes it.
describe <- function(text, layout, random, omitted) {
  of_variable <- function(variable) {
    matrix <- variable$contrasts
    contrasts <- if (!is.null(matrix)) {
      names <- Find(Negate(is.null), list(colnames(matrix), as.character(seq_len(ncol(matrix)))))
      list(names = I(names), matrix = list(rows = nrow(matrix), columns = ncol(matrix), values = I(c(t(matrix)))))
    }
    list(
      label = variable$label, columns = I(variable$columns), keys = I(keys_of(variable)), factor = variable$factor,
      decomposed = variable$decomposed, contrasts = contrasts
    )
  }
  fixed <- list(
    text = text, response = layout$response, offsets = I(layout$offsets), intercept = layout$intercept,
    variables = lapply(layout$variables, of_variable), terms = layout$terms,
    slopes = lapply(layout$slopes, of_variable), weights = layout$weights, residual_by = layout$residual_by,
    family = layout$family$family, link = layout$family$link, pair = layout$pair,
    dropped = omitted$rows, missing = as_object(omitted$missing)
  )
  to_json(list(random = random_formula_text(random), fixed = to_json(fixed)))
}

# The columns of the frame that the layout names. All but the fixed variables may be absent.
model_columns <- function(frame, layout) {
  response <- response_columns(frame, layout$response)
  numbers <- c(response$numbers, lapply(frame[intersect(c(layout$offsets, layout$weights), names(frame))], as.double))
  factors <- c(response$factors, lapply(frame[intersect(layout$groups, names(frame))], as_factor))
  for (variable in c(layout$variables, Filter(function(slope) slope$name %in% names(frame), layout$slopes))) {
    values <- frame[[variable$name]]
    if (variable$factor) {
      factors[[variable$label]] <- as_factor(values)
    } else if (is_categorical(values) && !all(is.na(values)) || NCOL(values) != length(variable$columns)) {
      abort(paste0("`", variable$name, "` must be numeric, with the columns that it had in the fit"), "data")
    } else if (NCOL(values) == 1) {
      numbers[[keys_of(variable)]] <- as.double(values)
    } else {
      numbers[keys_of(variable)] <- lapply(seq_len(ncol(values)), function(j) as.double(values[, j]))
    }
  }
  list(numbers = numbers, factors = factors)
}
