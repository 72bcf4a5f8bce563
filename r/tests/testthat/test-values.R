test_that("measured values give the command's results, in any container", {
  needs("SummarizedExperiment", "limma")
  data <- study()
  logs <- log2(data$counts + 0.5) + 15
  logs[cbind(1:24, 1:12)] <- NA
  se <- SummarizedExperiment::SummarizedExperiment(list(log2 = logs), colData = data$samples)
  expected <- by_command(se, "--contrast", data$tested, "--no-normalize")
  tested <- function(x, ...) {
    suppressMessages(suppressWarnings(run(x, contrast = data$tested, no_normalize = TRUE, ...)))
  }
  expect_equal(SummarizedExperiment::rowData(tested(se))$qvalue, expected$qvalue)
  expect_equal(tested(2^logs, samples = data$samples, scale = "linear")$qvalue, expected$qvalue)
  kind <- methods::getClass("EList", where = asNamespace("limma"))
  elist <- methods::new(kind, list(E = logs, targets = data$samples))
  expect_equal(tested(elist)$qvalue, expected$qvalue)
  file <- withr::local_tempfile(fileext = ".csv")
  utils::write.csv(logs, file)
  expect_equal(tested(file, samples = data$samples)$qvalue, expected$qvalue)
})
