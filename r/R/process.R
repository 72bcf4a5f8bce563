# Run a program. Every argument is quoted, so a shell only ever sees it as one word of text.

execute <- function(program, arguments, folder) {
  files <- file.path(folder, c("stdout.txt", "stderr.txt"))
  before <- set_variables(c(PYTHONUTF8 = "1", LD_LIBRARY_PATH = users_library_path()))
  on.exit(set_variables(before))
  status <- suppressWarnings(
    system2(program, shQuote(as_bytes(arguments)), stdout = files[1], stderr = files[2])
  )
  lines <- lapply(files, readLines, warn = FALSE, encoding = "UTF-8")
  list(status = status, out = lines[[1]], err = lines[[2]])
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
