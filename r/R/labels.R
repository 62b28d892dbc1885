# A column's values as the levels of a factor. The library spells whatever is not text.

# Text that is not valid in its own encoding is read as the file readers read it, which keeps different labels apart.
as_utf8 <- function(text) {
  if (!is.character(text) || length(text) == 0) {
    return(text)
  }
  is_marked <- Encoding(text) == "latin1" | (Encoding(text) == "unknown" & l10n_info()[["Latin-1"]])
  text[is_marked] <- enc2utf8(text[is_marked])
  is_invalid <- !validUTF8(text)
  text[is_invalid] <- iconv(text[is_invalid], "CP1252", "UTF-8", sub = "byte")
  Encoding(text) <- "UTF-8"
  text
}

# A factor's levels as the library takes them. A level that is NA stays apart from one that is "NA".
level_texts <- function(factor) {
  texts <- as_utf8(levels(factor))
  if (anyNA(texts)) texts[is.na(texts)] <- if ("NA" %in% texts) "<NA>" else "NA"
  texts
}

spell <- function(kind, numbers) {
  engine("labels", kind, list(numbers = list(values = as.double(numbers))), list(threads = 1))$texts
}

clock_seconds <- function(instants) {
  clock <- as.POSIXlt(instants)
  seconds <- 86400 * as.double(as.Date(clock)) + 3600 * clock$hour + 60 * clock$min + clock$sec
  ifelse(is.finite(instants), seconds, as.double(instants))
}

# As in lme4, an instant is named by its clock. When the clocks go back, the second showing of a time gets its zone.
spell_instants <- function(instants) {
  seconds <- clock_seconds(instants)
  went_back <- round(clock_seconds(instants - 86400) + 86400 - seconds)
  repeats <- which(went_back > 0 & abs(clock_seconds(instants - went_back) - seconds) < 1)
  labels <- spell("instant", seconds)
  replace(labels, repeats, paste(labels[repeats], format(instants[repeats], "(%Z)")))
}

spell_distinct <- function(values) {
  if (inherits(values, "Date")) {
    spell("instant", 86400 * floor(as.double(values)))
  } else if (inherits(values, "POSIXt")) {
    spell_instants(values)
  } else if (inherits(values, "hms")) {
    spell("span", as.double(values, units = "secs"))
  } else if (inherits(values, "difftime") || (is.numeric(values) && !is.object(values))) {
    spell("number", values)
  } else {
    as.character(values)
  }
}

# Like factor(), and several times as fast on a long vector.
as_factor <- function(values) {
  if (is.factor(values)) {
    return(values)
  }
  if (inherits(values, "integer64")) {
    return(factor(as.character(values), as.character(sort(unique(values)))))
  }
  if (inherits(values, "POSIXlt")) values <- as.POSIXct(values)
  # Subsetting keeps the class and the units, which unique() may not.
  distinct <- values[!duplicated(unclass(values)) & !is.na(values)]
  distinct <- distinct[order(if (is.character(distinct)) as_utf8(unclass(distinct)) else distinct)]
  structure(match(unclass(values), unclass(distinct)), levels = spell_distinct(distinct), class = "factor")
}

# Without its package, an integer64 would be taken for the double that has the same bits.
check_type <- function(values, name) {
  if (inherits(values, "integer64") && !requireNamespace("bit64", quietly = TRUE)) {
    abort(paste0("`", name, "` is an integer64; install the bit64 package, or convert it"), "data")
  }
  if (!typeof(values) %in% c("double", "integer", "logical", "character") && !inherits(values, "POSIXlt")) {
    abort(paste0("`", name, "` has the type ", typeof(values), "; convert it to numbers, dates or text"), "data")
  }
}

warn_of_other_kind <- function(values, fitted, name) {
  kind <- function(x) {
    if (inherits(x, c("Date", "POSIXt"))) "dates" else if (inherits(x, "difftime")) "durations" else "plain numbers"
  }
  if (!is_categorical(values) && !is_categorical(fitted) && kind(values) != kind(fitted)) {
    text <- paste0("`", name, "` held ", kind(fitted), " in the fit, and now holds ", kind(values), "; check its units")
    signal_diagnostics(list(code = "not_dates", message = text))
  }
}

# New values in the terms of the fitted ones: dates or instants, in the same zone or the same units.
conform <- function(values, fitted, name) {
  if (inherits(fitted, "difftime") && inherits(values, "difftime")) {
    return(structure(as.double(values, units = units(fitted)), units = units(fitted), class = class(fitted)))
  }
  if (!inherits(fitted, c("Date", "POSIXt")) || !inherits(values, c("Date", "POSIXt", "character", "factor"))) {
    warn_of_other_kind(values, fitted, name)
    return(values)
  }
  zone <- if (inherits(fitted, "Date")) "UTC" else c(attr(fitted, "tzone"), "")[1]
  if (!inherits(values, "POSIXt")) values <- instants_in(as.character(values), zone, name)
  if (inherits(fitted, "Date")) as.Date(as.POSIXlt(values)) else .POSIXct(as.double(as.POSIXct(values)), zone)
}

# Text with an offset is that instant. Other text is the clock in `zone`.
instants_in <- function(text, zone, name) {
  distinct <- unique(text)
  seconds <- engine("seconds", trimws(distinct[!is.na(distinct)]), settings = list(threads = 1))$numbers[[1]]
  seconds <- replace(rep(NA_real_, length(distinct)), !is.na(distinct), seconds)
  is_stray <- is.na(seconds) & !is.na(distinct) & nzchar(distinct)
  if (any(is_stray)) {
    abort(paste0("`", name, "` held dates in the fit, but now has `", distinct[is_stray][1], "`"), "data")
  }
  on_clock <- as.POSIXlt(.POSIXct(seconds, "UTC"))
  on_clock <- ISOdatetime(
    on_clock$year + 1900, on_clock$mon + 1, on_clock$mday, on_clock$hour, on_clock$min, on_clock$sec, zone
  )
  has_offset <- grepl(":.*(Z|UTC|[+-][0-9:]+)$", distinct)
  .POSIXct(ifelse(has_offset, seconds, as.double(on_clock))[match(text, distinct)], zone)
}
