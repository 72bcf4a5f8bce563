# A private Python environment for the netfdr command.

torch_release <- "torch==2.13.0"
cpu_index <- "https://download.pytorch.org/whl/cpu"

install_netfdr <- function(source, python = NULL, ask = interactive()) {
  source <- as_requirement(if (!missing(source)) source)
  folder <- new_folder()
  on.exit(unlink(folder, recursive = TRUE))
  python <- find_python(python, folder)
  index <- torch_index(folder)
  size <- if (is.null(index) && is_linux()) "3 GB" else "500 MB"
  plan <- paste0("This downloads up to about ", size, ", and installs netfdr in ", home(), ".")
  if (!ask) message(plan)
  if (ask && !isTRUE(utils::askYesNo(paste(plan, "Go on?"), default = FALSE))) {
    fail("Nothing was installed.")
  }

  # An environment cannot be moved. So each is built in its own place, and then made current.
  dir.create(home(), showWarnings = FALSE, recursive = TRUE)
  # The path is spelt as current_environment() spells it. On Windows, tempfile() puts a backslash.
  fresh <- file.path(home(), basename(tempfile("env-", home())))
  on.exit(if (!identical(current_environment(), fresh)) unlink(fresh, recursive = TRUE), add = TRUE)
  build_environment(fresh, python, index, source, folder)
  earlier <- current_environment()
  writeLines(basename(fresh), pointer <- file.path(fresh, "name"))
  if (!suppressWarnings(file.rename(pointer, file.path(home(), "current")))) {
    fail("The file 'current' in ", home(), " could not be replaced. Delete it, and install again.")
  }
  unlink(earlier, recursive = TRUE)
  message("netfdr is installed.")
  invisible(private_netfdr())
}

home <- function() normalizePath(tools::R_user_dir("netfdr", "data"), "/", mustWork = FALSE)
is_linux <- function() Sys.info()[["sysname"]] == "Linux"
is_windows <- function() .Platform$OS.type == "windows"

current_environment <- function() {
  pointer <- file.path(home(), "current")
  name <- if (file.exists(pointer)) grep("^env-\\w+$", readLines(pointer, 1), value = TRUE)
  file.path(home(), name)
}

program_in <- function(environment, name) {
  windows <- is_windows()
  file.path(environment, if (windows) "Scripts" else "bin", paste0(name, if (windows) ".exe"))
}

private_netfdr <- function() program_in(current_environment(), "netfdr")

# A bare name is refused: netfdr is not on PyPI, so pip could find a stranger's package under it.
as_requirement <- function(source) {
  remedy <- "Give the folder of a clone of netfdr, a wheel, or a git URL."
  if (!is_string(source)) fail("install_netfdr() needs a source. ", remedy)
  if (grepl("^[a-z+]+://", source)) {
    return(if (grepl("^git\\+|\\.(whl|zip|tar\\.gz)$", source)) source else paste0("git+", source))
  }
  if (grepl("^\\w+@[^/:]+:", source)) return(paste0("git+ssh://", sub(":", "/", source)))
  if (!file.exists(if (dir.exists(source)) file.path(source, "pyproject.toml") else source)) {
    fail("There is no netfdr at '", source, "'. ", remedy)
  }
  normalizePath(source)
}

find_python <- function(python, folder) {
  # By default, python.org's installer for Windows puts only its launcher, py, on the PATH.
  usual <- c("python3", "python", if (is_windows()) "py", paste0("python3.", 13:11))
  for (found in Filter(nzchar, Sys.which(if (is.null(python)) usual else path.expand(python)))) {
    check <- c("-c", "import sys; sys.exit(sys.version_info < (3, 11))")
    if (execute(found, check, folder)$status == 0) return(found)
  }
  fail(
    "No Python 3.11 or later was found. Install one from python.org, or on Debian or Ubuntu with",
    " 'sudo apt install python3-venv'. If you have one, name it with python = \"/path/to/python\"."
  )
}

# Only on Linux does pip's own torch bring the GPU libraries. NULL stands for pip's own.
torch_index <- function(folder) {
  gpu <- nzchar(Sys.which("nvidia-smi")) && execute("nvidia-smi", "-L", folder)$status == 0
  index <- Sys.getenv("TORCH_INDEX", if (is_linux() && !gpu) cpu_index else "")
  if (nzchar(index)) index
}

build_environment <- function(place, python, index, source, folder) {
  step <- function(what, remedy, program, ...) {
    message(what, " ...")
    done <- execute(program, c(...), folder)
    if (done$status != 0) {
      said <- utils::tail(Filter(nzchar, c(done$out, done$err)), 3)
      fail(what, " failed. ", remedy, "\n", paste(said, collapse = "\n"))
    }
  }
  pip <- function(what, remedy, ...) {
    step(what, remedy, program_in(place, "python"), "-m", "pip", "install", "--quiet", ...)
  }
  step(
    "Making the environment", "On Debian or Ubuntu, run 'sudo apt install python3-venv'.",
    python, "-m", "venv", place
  )
  pip(
    "Installing torch", "Check the connection, or name a mirror in the variable TORCH_INDEX.",
    torch_release, if (!is.null(index)) paste0("--index-url=", index)
  )
  pip("Installing netfdr", "Check the source, the connection and the free disk space.", source)
  step("Trying it", "Check that the source is netfdr.", program_in(place, "netfdr"), "--version")
}
