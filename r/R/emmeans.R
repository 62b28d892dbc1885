# What emmeans needs for adjusted means and contrasts, with Satterthwaite's degrees of freedom.

recover_data.crossmix <- function(object, ...) {
  terms <- delete.response(object$terms)
  emmeans::recover_data(object$call, terms, attr(object$frame, "na.action"), frame = object$frame, ...)
}

emm_basis.crossmix <- function(object, trms, xlev, grid, mode = "satterthwaite", lmer.df = mode, ...) {
  mode <- match.arg(tolower(lmer.df), c("satterthwaite", "asymptotic"))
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
    misc = list()
  )
}
