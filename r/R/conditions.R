# Errors and warnings carry no call, since the cause never lies in this package's own functions.

fail <- function(...) {
  stop(errorCondition(paste0(...), class = "netfdr_error"))
}

doubt <- function(...) {
  warning(warningCondition(paste0(...), class = "netfdr_warning"))
}

# What R does on Ctrl-C: tell the handlers of interrupts, and then return to the top level.
interrupt <- function() {
  signalCondition(structure(list(), class = c("interrupt", "condition")))
  invokeRestart("abort")
}

is_plain_list <- function(x) {
  identical(class(x), "list")
}

is_string <- function(x) {
  is.character(x) && length(x) == 1 && !is.na(x)
}
