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
  input <- if (is_path(object)) normalizePath(object) else saved(object, name, folder)
  done <- execute(program, c("run", input, arguments), folder)
  relay(done, folder, keeps_files = !is.null(output))
  written <- function(file) file.path(options[["output"]], file)
  if (!is.null(report)) copy_whole(written("report.html"), report)
  record <- jsonlite::read_json(written("run.json"), simplifyVector = TRUE)
  if (is.null(record[["columns"]])) {
    fail("The netfdr command is older than this package. Run netfdr::install_netfdr(source) again.")
  }
  read <- function(file) if (file %in% names(record[["files"]])) readRDS(written(file))
  if (!is.null(sets <- read("gene_sets.rds"))) {
    record[["gene_sets"]][["table"]] <- `rownames<-`(sets, NULL)
  }
  list(
    table = read("results.rds"), record = record,
    expression = read("expression.rds"), samples = read("sample_quality.rds")
  )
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
