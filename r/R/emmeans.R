# What emmeans needs for adjusted means and contrasts, with Satterthwaite's degrees of freedom.

recover_data.crossmix <- function(object, ..., data = NULL) {
  terms <- delete.response(object$terms)
  call <- object$call
  # emmeans goes back to the data for a variable that the frame has only inside a function.
  if (is.null(data) && !all(all.vars(terms) %in% names(object$frame))) {
    call$data <- own_data(object, globalenv())
  } else if (is.null(data)) {
    data <- object$frame
  }
  omitted <- attr(object$frame, "na.action")
  recovered <- emmeans::recover_data(call, terms, omitted, frame = object$frame, data = data, ...)
  if (is.data.frame(recovered)) attr(recovered, "call") <- object$call
  recovered
}

emm_basis.crossmix <- function(object, trms, xlev, grid, mode = "satterthwaite", lmer.df = mode, vcov. = NULL, ...) {
  if (!is.null(vcov.)) warn_ignored("vcov.", "the degrees of freedom hold only for the fit's own covariance")
  mode <- one_of(tolower(lmer.df), "lmer.df", c("satterthwaite", "asymptotic"))
  frame <- model.frame(trms, grid, na.action = na.pass, xlev = xlev)
  for (variable in Filter(function(variable) variable$factor, object$layout$variables)) {
    frame[[variable$name]] <- factor(frame[[variable$name]], variable$levels)
  }
  aliased <- length(object$results$aliased) > 0
  df <- function(k, dfargs) if (dfargs$finite) dfargs$ask(dfargs$object, "df", I(as.double(k)))$numbers[[1]] else Inf
  list(
    X = full_model_matrix(object, frame, trms),
    bhat = unname(fixef(object, add.dropped = TRUE)),
    nbasis = if (aliased) estimability::nonest.basis(full_model_matrix(object)) else estimability::all.estble,
    V = vcov(object),
    dffun = structure(df, mesg = mode),
    dfargs = list(object = object["model"], ask = ask_model, finite = mode == "satterthwaite"),
    misc = link_labels(object)
  )
}

link_labels <- function(object) {
  labels <- if (is_generalised(object)) emmeans::.std.link.labels(family(object), list()) else list()
  # emmeans takes any family with "binomial" in its name for one of probabilities.
  if (identical(object$results$family, "negative-binomial")) labels$inv.lbl <- "response"
  labels
}
