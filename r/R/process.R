# Run a program. Every argument is quoted, so a shell only ever sees it as one word of text.

execute <- function(program, arguments, folder) {
  files <- file.path(folder, c("stdout.txt", "stderr.txt"))
  before <- set_variables(c(PYTHONUTF8 = "1", LD_LIBRARY_PATH = users_library_path()))
  on.exit(set_variables(before))
  # R ignores Ctrl-C while it waits. Without the trap, the shell dies of it with status 2, which is
  # also that of bad input, and does not wait for the program to clean up.
  trap <- if (!is_windows()) "trap 'exit 130' INT;"
  status <- suppressWarnings(
    system2(program, shQuote(as_bytes(arguments)), stdout = files[1], stderr = files[2], env = trap)
  )
  check_signal(status, basename(program))
  lines <- lapply(files, readLines, warn = FALSE, encoding = "UTF-8")
  list(status = status, out = lines[[1]], err = lines[[2]])
}

# A shell gives 128 plus the number of the signal. Windows has a status of its own for Ctrl-C.
check_signal <- function(status, name) {
  if (status %in% c(130, 0xC000013A - 2^32)) interrupt()
  if (status == 137) {
    fail(
      name, " was killed, most likely for lack of memory. Free some, ask your cluster for more, or",
      " use a larger machine."
    )
  }
  if (status == 143) {
    fail(name, " was stopped from outside. If a cluster's time limit did that, ask for more time.")
  }
}

# Text of a known encoding goes as UTF-8, which a session in the C locale could not otherwise pass.
as_bytes <- function(text) {
  known <- Encoding(text) != "unknown"
  text[known] <- enc2utf8(text[known])
  if (.Platform$OS.type == "unix") Encoding(text) <- "unknown"
  text
}

# R puts the system's folders first, where a Python of the user's would find another's library.
users_library_path <- function() {
  folders <- strsplit(Sys.getenv("LD_LIBRARY_PATH"), ":", fixed = TRUE)[[1]]
  own <- folders[!grepl("^(/usr)?/lib(64)?(/[^/]*linux[^/]*)?/?$", folders) & nzchar(folders)]
  if (length(own)) paste(own, collapse = ":") else NA
}

# Return the earlier values. NA stands for a variable that is not set.
set_variables <- function(values) {
  before <- Sys.getenv(names(values), NA, names = TRUE)
  Sys.unsetenv(names(values)[is.na(values)])
  if (!all(is.na(values))) do.call(Sys.setenv, as.list(values[!is.na(values)]))
  before
}

new_folder <- function() {
  folder <- tempfile("netfdr", tempdir(check = TRUE))
  dir.create(folder, mode = "0700")
  folder
}
