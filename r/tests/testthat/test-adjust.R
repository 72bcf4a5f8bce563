test_that("every class comes back as it went in, with the command's results", {
  needs("DESeq2", "edgeR", "limma")
  data <- study()
  design <- model.matrix(~ batch + group, data$samples)
  colnames(design)[3] <- "treated"
  y <- edgeR::estimateDisp(edgeR::DGEList(data$counts), design)
  fit <- limma::eBayes(limma::lmFit(limma::voom(y, design), design))
  given <- list(
    deseq = DESeq2::results(dataset(data), data$tested),
    tags = edgeR::topTags(edgeR::glmQLFTest(edgeR::glmQLFit(y, design), 3), Inf),
    top = limma::topTable(fit, 3, Inf),
    fit = fit
  )
  given$deseq$pvalue[5] <- NA
  expect_message(found <- adjust(given), "from the object.s layout")
  expected <- by_command(given)
  expect_identical(lapply(found, class), lapply(given, class))
  for (name in c("deseq", "tags", "top")) {
    table <- as.data.frame(found[[name]])
    expect_identical(table[names(as.data.frame(given[[name]]))], as.data.frame(given[[name]]))
    own <- expected[expected$contrast == name, ]
    expect_equal(table$qvalue, own$qvalue[match(rownames(table), own$gene)])
  }
  own <- expected[endsWith(expected$contrast, "treated"), ]
  expect_equal(found$fit$genes$qvalue.treated, own$qvalue)
  record <- S4Vectors::metadata(found$deseq)$netfdr
  expect_equal(record$discoveries$netfdr, sum(found$deseq$significant))
  expect_equal(attr(found$top, "netfdr")$n_tests, 400)
  long <- gene_table(found)
  expect_setequal(long$contrast, expected$contrast)
  rows <- match(paste(long$contrast, long$gene), paste(expected$contrast, expected$gene))
  expect_equal(long$qvalue, expected$qvalue[rows])
  expect_equal(gene_table(found$fit[5:1, ], "treated")$qvalue, own$qvalue[5:1])
  expect_identical(gene_table(found$deseq[5:1, ])$log2FoldChange, given$deseq$log2FoldChange[5:1])
  called <- subset(found$top, significant)
  expect_identical(gene_table(called)$gene, rownames(called))
  expect_identical(checked_table(found$top), given$top)
})

test_that("filter_fun stands in results(), and respects alpha", {
  needs("DESeq2")
  dds <- dataset()
  tested <- study()$tested
  res <- suppressMessages(DESeq2::results(dds, tested, filterFun = filter_fun, alpha = 0.01))
  plain <- DESeq2::results(dds, tested)
  expect_identical(colnames(res)[1:6], colnames(plain))
  expect_equal(res$padj, by_command(plain)$qvalue)
  expect_identical(res$significant, res$padj <= 0.01)
  expect_output(DESeq2::summary(res), "adjusted p-value < 0.01")
})

test_that("objects stand for files, odd paths work, and nothing is left behind", {
  needs()
  set.seed(2)
  genes <- c("TP53", "TP53", paste0("G", 3:300))
  table <- data.frame(gene = genes, p = runif(300)^rep(c(6, 1), c(90, 210)), qvalue = "mine")
  edges <- data.frame(from = genes[3:299], to = genes[4:300])
  folder <- withr::local_tempdir(pattern = if (l10n_info()$`UTF-8`) "a b \u00e9'" else "a b'")
  before <- list.files(tempdir())
  expect_warning(
    found <- suppressMessages(adjust(
      table, network = edges, evidence = list(other = setNames(rnorm(300), genes)),
      controls = genes[101:200], seed = 1e5, report = file.path(folder, "my report.html")
    )),
    "'qvalue' is now 'qvalue_input'"
  )
  expect_identical(list.files(folder, all.files = TRUE, no.. = TRUE), "my report.html")
  expect_identical(list.files(tempdir()), before)
  expect_identical(found$in_network, genes != "TP53")
  record <- attr(found, "netfdr")
  expect_equal(c(record$seed, record$controls$count, record$evidence$overlap), c(1e5, 100, 300))
  expect_named(without_results(found), c("gene", "p", "qvalue_input"))
  expect_identical(gene_table(found[3:1, ])$gene, genes[3:1])
})

test_that("the command's errors are R's", {
  needs()
  expect_error(
    adjust(data.frame(gene = letters, padj = 1:26 / 26)), "adjusted", class = "netfdr_error"
  )
})

test_that("what edgeR and limma carry along of a run is dropped, and the user's columns stay", {
  needs("edgeR", "limma")
  data <- study()
  design <- model.matrix(~group, data$samples)
  genes <- data.frame(symbol = rownames(data$counts), z_mine = 1)
  y <- edgeR::DGEList(data$counts, group = data$samples$group, genes = genes)
  y$common.dispersion <- 0.04
  tables_of <- function(y) {
    tests <- list(edgeR::glmQLFTest(edgeR::glmQLFit(y, design), 2), edgeR::exactTest(y))
    fit <- limma::eBayes(limma::lmFit(limma::voom(y, design), design))
    c(tests, lapply(tests, edgeR::topTags, Inf), list(fit, limma::topTable(fit, 2, Inf)))
  }
  expected <- tables_of(y)
  for (suffixes in list("", c(".b_vs_wild type", ".T/NK"))) {
    ours <- c(outer(c(run_columns, paste0("second_", run_columns)), suffixes, paste0), row_tag(""))
    ran <- with_results(y, sapply(ours, function(name) rep(0.5, 400), simplify = FALSE), list())
    ran$genes <- ran$genes[append(rev(ours), names(genes), 5)]
    expect_identical(lapply(tables_of(ran), checked_table), expected)
  }
})
