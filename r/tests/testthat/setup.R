# The tests take the command on the PATH, and never a private one of the user's or a download.
withr::local_envvar(R_USER_DATA_DIR = tempfile(), .local_envir = teardown_env())
withr::local_options(netfdr.network = "none", .local_envir = teardown_env())

needs <- function(...) {
  testthat::skip_if(!nzchar(Sys.which("netfdr")), "needs the netfdr command")
  for (package in c(...)) testthat::skip_if_not_installed(package)
}

study <- function() {
  set.seed(1)
  samples <- data.frame(
    batch = factor(rep(c("x", "y"), 6)),
    group = gl(3, 4, labels = c("wild type", "a $(b) \u00e9", "c")),
    row.names = paste0("s", 1:12)
  )
  change <- outer(rep(c(2.5, 1), c(60, 340)), as.integer(samples$group) == 2, `^`)
  counts <- matrix(rnbinom(4800, mu = rlnorm(400, 5) * change, size = 25), 400)
  dimnames(counts) <- list(paste0("G", sample(400)), rownames(samples))
  list(counts = counts, samples = samples, tested = c("group", levels(samples$group)[2:1]))
}

dataset <- function(data = study()) {
  suppressMessages({
    dds <- DESeq2::DESeqDataSetFromMatrix(data$counts, data$samples, ~ batch + group)
    DESeq2::DESeq(dds, fitType = "mean", quiet = TRUE)
  })
}

# What the command itself gives for an object.
by_command <- function(object, ...) {
  folder <- withr::local_tempdir()
  saveRDS(object, file <- file.path(folder, "in.rds"))
  done <- netfdr:::execute("netfdr", c("run", file, "--network=none", "-o", folder, ...), folder)
  stopifnot(done$status == 0)
  table <- utils::read.delim(file.path(folder, "results.tsv"), encoding = "UTF-8")
  transform(table, significant = table$significant == "True")
}

# Put a shell script first on the PATH.
local_program <- function(name, script, frame = parent.frame()) {
  testthat::skip_on_os("windows")
  folder <- withr::local_tempdir(.local_envir = frame)
  writeLines(c("#!/bin/sh", script), file <- file.path(folder, name))
  Sys.chmod(file, "755")
  withr::local_path(folder, .local_envir = frame)
  invisible(file)
}

# A command that answers with an earlier run's files. Return where it keeps the input that it got.
local_replay <- function(files, frame = parent.frame()) {
  input <- withr::local_tempfile(.local_envir = frame)
  local_program("netfdr", frame = frame, c(
    paste('test -f "$2" && cp "$2"', shQuote(input)),
    paste('for x; do case "$x" in --output=*) cp -R', shQuote(files), '"${x#*=}";; esac; done')
  ))
  input
}

# A Python that logs its calls and installs nothing. Return it, in an empty home without a GPU.
local_python <- function(name = "python3", on_pip = "", frame = parent.frame()) {
  withr::local_envvar(
    R_USER_DATA_DIR = withr::local_tempdir(.local_envir = frame), TORCH_INDEX = NA,
    LOG = withr::local_tempfile(.local_envir = frame), .local_envir = frame
  )
  local_program("nvidia-smi", "exit 1", frame)
  local_program(name, frame = frame, c(
    'echo "$*" >> "$LOG"',
    paste('case "$*" in *broken*) exit 1;; "-m pip"*)', on_pip, ';; "-m venv"*)'),
    '  mkdir -p "$3/bin"; cp "$0" "$3/bin/python"; cp "$0" "$3/bin/netfdr";; esac'
  ))
}

# A copy of a function that finds these bindings first.
mocked <- function(fun, ...) {
  `environment<-`(fun, list2env(list(...), parent = environment(fun)))
}
