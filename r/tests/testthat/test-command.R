table <- data.frame(gene = "A", pvalue = 0.5)

test_that("arguments arrive word for word, and none is run", {
  trap <- tempfile()
  text <- paste0("'; touch ", trap, " $(touch ", trap, ") `touch ", trap, "` \u00e9 \"")
  local_program("netfdr", 'shift 2; for word in "$@"; do echo "Warning: $word" >&2; done; exit 1')
  withr::local_options(netfdr.fdr = 1e-5, netfdr.physical = TRUE, netfdr.design = ~x, OutDec = ",")
  words <- capture_warnings(try(adjust(table, species = text, covariate = c("a", "-b")), TRUE))
  expect_false(file.exists(trap))
  expected <- c(paste0("species=", text), "covariate=a", "covariate=-b", "fdr=0.00001", "physical")
  expect_identical(setdiff(expected, words), character())
  expect_false(any(grepl("design", words)))
})

test_that("a crash gives its last line and a remedy, and leaves no files", {
  local_program("netfdr", 'printf "Traceback:\\n  File x\\nImportError: no torch\\n" >&2; exit 1')
  before <- list.files(tempdir())
  error <- expect_error(adjust(table), "no torch.*install_netfdr", class = "netfdr_error")
  expect_no_match(conditionMessage(error), "Traceback")
  expect_identical(list.files(tempdir()), before)
})

test_that("files are named only to those who keep them", {
  local_program("netfdr", c(
    'echo "Wrote results.tsv to out"',
    'echo "Warning: Some cells of a.tsv are formulas. Open expression.xlsx." >&2',
    'echo "Warning: In the file $(basename "$2"), mytable.rds or $2: give -o." >&2',
    'echo "Error: Could not write $(dirname "$(dirname "$2")")/out/results.tsv: full." >&2; exit 2'
  ))
  said <- capture_warnings(expect_error(adjust(table), "write to R's tempdir..: full"))
  expect_identical(said, "In table, mytable.rds or table: give 'output'.")
  expect_match(capture_warnings(try(adjust(table, output = "out"), TRUE))[1], "expression.xlsx")
})

test_that("what is missing or wrong gets its remedy", {
  expect_error(adjust(table, specis = "mouse"), "no argument 'specis'.*species")
  expect_error(adjust(table, report = file.path(tempfile(), "x.html")), "folder that exists")
  expect_error(adjust(runif(5)), "data.frame\\(gene, pvalue\\)")
  expect_error(run(table), "Results go to adjust")
  expect_error(install_netfdr("netfdr-by-name"), "clone of netfdr, a wheel")
  withr::local_envvar(PATH = tempfile())
  expect_error(adjust(table), "install_netfdr\\(source\\)")
  expect_error(install_netfdr("https://example.invalid/x.git"), "No Python 3.11")
})

test_that("installing asks first, takes the CPU build, and keeps what works until the new does", {
  skip_if_not(is_linux())
  local_python()
  log <- Sys.getenv("LOG")
  install <- function(source, ...) suppressMessages(install_netfdr(source, ...))
  withr::with_options(list(askYesNo = function(...) FALSE), {
    expect_error(install("file:///clone", ask = TRUE), "Nothing was installed")
  })
  expect_false(any(grepl("pip", readLines(log))))
  first <- install("file:///clone", ask = FALSE)
  expect_match(readLines(log), "torch.* --index-url=.*/cpu$", all = FALSE)
  expect_match(readLines(log), "git\\+file:///clone$", all = FALSE)
  expect_error(install("file:///broken", ask = FALSE), "Installing netfdr failed")
  expect_identical(find_netfdr(), first)
  second <- install("file:///clone", ask = FALSE)
  expect_setequal(list.files(home()), c("current", basename(dirname(dirname(second)))))
})

test_that("an installation stays, however tempfile() spells the separator", {
  local_python()
  install <- mocked(install_netfdr, tempfile = function(name, folder) {
    tempfile(name, paste0(folder, "/."))
  })
  expect_true(file.exists(suppressMessages(install("file:///clone", ask = FALSE))))
})

test_that("an installation that cannot be made current leaves the earlier one", {
  local_python()
  first <- suppressMessages(install_netfdr("file:///clone", ask = FALSE))
  install <- mocked(install_netfdr, file.rename = function(...) FALSE)
  expect_error(suppressMessages(install("file:///clone", ask = FALSE)), "could not be replaced")
  expect_identical(find_netfdr(), first)
})

test_that("the launcher py is tried on Windows alone", {
  py <- local_python("py")
  withr::local_envvar(PATH = dirname(py))
  find_on <- function(windows) mocked(find_python, is_windows = function() windows)
  expect_identical(find_on(TRUE)(NULL, withr::local_tempdir()), py)
  expect_error(find_on(FALSE)(NULL, withr::local_tempdir()), "No Python 3.11")
})

test_that("~ is the home folder in every path, and nowhere else", {
  python <- local_python("own-python")
  withr::local_envvar(HOME = home <- dirname(python))
  file.create(file.path(home, c("x", "pyproject.toml")))
  names <- c("output", "network", "samples", "tx2gene", "evidence", "controls", "gene_sets")
  given <- c(sapply(names, function(name) "~/x", simplify = FALSE), design = "~/x")
  expect_identical(
    sub(".*=", "", as_arguments(given, home)), c(rep(file.path(home, "x"), 7), "~/x")
  )
  expect_identical(
    as_arguments(list(gene_sets = list("go", "~/x"), evidence = list()), home),
    paste0("--gene-sets=", c("go", file.path(home, "x")))
  )
  check_report("~/report.html")
  copy_whole(python, "~/report.html")
  expect_true(file.exists(file.path(home, "report.html")))
  suppressMessages(install_netfdr("~", python = "~/own-python", ask = FALSE))
  calls <- readLines(Sys.getenv("LOG"))
  expect_true(paste("-m pip install --quiet", normalizePath(home)) %in% calls)
})

test_that("a Latin-1 session's paths keep its bytes", {
  in_latin1 <- mocked(as_paths, l10n_info = function() list(`Latin-1` = TRUE))
  path <- iconv("\u00e9", "UTF-8", "latin1")
  expect_identical(charToRaw(as_bytes(in_latin1(path))), as.raw(0xe9))
})

test_that("tx2gene may be a table", {
  map <- data.frame(transcript = "T1", gene = "A")
  folder <- withr::local_tempdir()
  arguments <- as_arguments(with_defaults(list(tx2gene = map), count_options), folder)
  expect_identical(readRDS(sub("--tx2gene=", "", arguments[1])), map)
})

test_that("Ctrl-C is an interrupt, which no handler of errors stops", {
  outcome <- function(code) tryCatch(code, interrupt = function(...) "interrupt", error = identity)
  # The command's own status, a death by the signal, and a signal that reaches the shell too.
  ends <- c("exit 130", "kill -INT $$", "kill -INT $PPID; exit 1")
  for (end in ends) {
    local_program("netfdr", end)
    before <- list.files(tempdir())
    expect_identical(outcome(adjust(table)), "interrupt")
    expect_identical(list.files(tempdir()), before)
  }
  expect_identical(withRestarts(try(adjust(table)), abort = function() "top level"), "top level")
  expect_identical(outcome(check_signal(-1073741510L, "netfdr.exe")), "interrupt")
  local_python(on_pip = ends[3])
  install <- function() suppressMessages(install_netfdr("file:///clone", ask = FALSE))
  expect_identical(outcome(install()), "interrupt")
  expect_length(list.files(home()), 0)
})

test_that("a command that is killed is not taken for a broken one", {
  causes <- c(KILL = "memory", TERM = "time limit")
  for (signal in names(causes)) {
    local_program("netfdr", paste0("kill -", signal, " $$"))
    error <- expect_error(adjust(table), causes[[signal]], class = "netfdr_error")
    expect_no_match(conditionMessage(error), "install")
  }
})

test_that("no ALTREP class is saved, and the command reads text of any encoding in the C locale", {
  needs()
  folder <- withr::local_tempdir()
  file <- saved(list(1:1000), "compact", folder)
  expect_length(grepRaw("compact_intseq", readBin(file, "raw", file.size(file))), 0)
  withr::local_locale(LC_CTYPE = "C")
  genes <- c("\u03b2", iconv("\u00e9", "UTF-8", "latin1"), rawToChar(charToRaw("\u00fc")))
  given <- data.frame(gene = c(genes, paste0("G", 4:300)), pvalue = ppoints(300))
  output <- file.path(folder, "out")
  expect_identical(suppressMessages(adjust(given, output = output))$gene, given$gene)
  read <- readRDS(file.path(output, "results.rds"))
  expect_identical(read$gene[1:3], c("\u03b2", "\u00e9", "\u00fc"))
})
