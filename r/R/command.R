# Call the netfdr command on an object, through temporary files.

analyse <- function(object, name, options, report) {
  check_report(report)
  program <- find_netfdr()
  folder <- new_folder()
  on.exit(unlink(folder, recursive = TRUE))
  output <- options[["output"]]
  if (is.null(output)) options[["output"]] <- file.path(folder, "out")
  options[["also"]] <- c(options[["also"]], "rds")
  arguments <- as_arguments(options, folder)
  input <- if (is_folder(object)) normalizePath(object) else saved(object, name, folder)
  done <- execute(program, c("run", input, arguments), folder)
  relay(done, keeps_files = !is.null(output))
  written <- function(file) file.path(options[["output"]], file)
  if (!is.null(report)) copy_whole(written("report.html"), report)
  record <- jsonlite::read_json(written("run.json"), simplifyVector = TRUE)
  if (is.null(record[["columns"]])) {
    fail("The netfdr command is older than this package. Run netfdr::install_netfdr(source) again.")
  }
  if ("gene_sets.rds" %in% names(record[["files"]])) {
    record[["gene_sets"]][["table"]] <- `rownames<-`(readRDS(written("gene_sets.rds")), NULL)
  }
  list(table = readRDS(written("results.rds")), record = record)
}

find_netfdr <- function() {
  found <- c(private_netfdr(), Sys.which("netfdr"))
  if (!any(file.exists(found))) {
    fail(
      "The netfdr command was not found. Install it with netfdr::install_netfdr(source), where",
      " source is a clone of netfdr, a wheel or a git URL; or put its folder on the PATH."
    )
  }
  found[file.exists(found)][[1]]
}

relay <- function(done, keeps_files) {
  said <- function(start) in_r_words(sub(start, "", grep(start, done$err, value = TRUE)))
  for (line in said("^Warning: ")) {
    if (keeps_files || !grepl("(results|gene_sets)\\.xlsx", line)) doubt(line)
  }
  if (done$status == 2 && length(reason <- said("^Error: "))) fail(reason[1])
  if (done$status != 0) {
    fail(
      "The netfdr command failed with status ", done$status, ". ", utils::tail(done$err, 1),
      " If it cannot start, install it again with netfdr::install_netfdr(source)."
    )
  }
  summary <- done$out[keeps_files | !startsWith(done$out, "Wrote ")]
  message(paste(in_r_words(summary), collapse = "\n"))
}

check_report <- function(report) {
  if (is.null(report)) return(invisible())
  if (!is_string(report) || !grepl("\\.html?$", report, ignore.case = TRUE)) {
    fail("'report' must be the name of an HTML file, such as \"report.html\".")
  }
  if (file.access(dirname(report), 2) != 0 || dir.exists(report)) {
    fail("The report cannot be written to '", report, "'. Choose a file in a folder that exists.")
  }
}

# A file that could not be written costs only a warning, so that the results are not lost with it.
copy_whole <- function(from, to) {
  scratch <- tempfile(".netfdr-", dirname(to))
  on.exit(unlink(scratch))
  if (!suppressWarnings(file.copy(from, scratch, copy.mode = FALSE) && file.rename(scratch, to))) {
    doubt("The report could not be written to '", to, "'. Check the free disk space.")
  }
}
