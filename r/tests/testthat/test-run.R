test_that("a DESeqDataSet gets the command's results, and DESeq2 still works on it", {
  needs("DESeq2")
  dds <- dataset()
  found <- suppressMessages(run(dds, contrast = study()$tested))
  expected <- by_command(dds, "--contrast", study()$tested)
  for (name in c("qvalue", "log2FoldChange", "pvalue", "significant")) {
    expect_equal(SummarizedExperiment::rowData(found)[[name]], expected[[name]])
  }
  names <- c("gene", "baseMean", "qvalue")
  expect_equal(gene_table(found)[names], expected[names])
  expect_error(gene_table(found, "b"), "one contrast", class = "netfdr_error")
  expect_gt(mean(expected$significant[1:60]), 0.9)
  expect_identical(DESeq2::results(found)$padj, DESeq2::results(dds)$padj)
  expect_identical(S4Vectors::metadata(found)$netfdr$input$deseq2$design, "~batch + group")
})

test_that("a DGEList gets columns for each contrast", {
  needs("edgeR", "limma")
  data <- study()
  y <- edgeR::DGEList(data$counts, samples = data$samples["batch"], group = data$samples$group)
  found <- suppressMessages(run(y, ~ batch + group, reference = c("group", "wild type")))
  expect_s4_class(found, "DGEList")
  calls <- found$genes[paste0("significant.", levels(y$samples$group)[2:3], "_vs_wild type")]
  expect_gt(sum(calls[1:60, 1]), 54)
  expect_lt(sum(calls[, 2]), 5)
  fit <- limma::eBayes(limma::lmFit(limma::voom(found), model.matrix(~batch, y$samples)))
  expect_named(
    checked_table(limma::topTable(fit, 2, Inf)),
    c("symbol", "description", "logFC", "AveExpr", "t", "P.Value", "adj.P.Val", "B")
  )
})

test_that("samples are chosen, and a random effect and the object's own factors are used", {
  needs("DESeq2")
  dds <- dataset()
  dds$mouse <- paste(dds$group, dds$batch)
  DESeq2::normalizationFactors(dds) <- matrix(c(1, 1.01, 1), nrow(dds), ncol(dds))
  said <- capture_warnings(found <- suppressMessages(run(
    dds, ~ group + (1 | mouse), study()$tested,
    drop = list(sample = colnames(dds)[1:2]), size_factors = "normalizationFactors"
  )))
  expect_match(said[1], "Left out.*2 samples")
  record <- S4Vectors::metadata(found)$netfdr
  expect_match(record$tested$words, "levels of mouse")
  expect_identical(record$input$deseq2$size_factors, "normalizationFactors")
})

test_that("salmon's folder gives a table, in which a switch of isoform is not called", {
  needs()
  data <- study()
  folder <- withr::local_tempdir()
  tx2gene <- data.frame(tx = paste0("T", 1:400), gene = rownames(data$counts))
  for (sample in colnames(data$counts)) {
    longer <- 1:400 <= 30 & data$samples[sample, "group"] == data$tested[2]
    quant <- data.frame(
      Name = tx2gene$tx, EffectiveLength = ifelse(longer, 2500, 1000),
      NumReads = data$counts[, sample]
    )
    dir.create(file.path(folder, sample))
    write.table(quant, file.path(folder, sample, "quant.sf"), sep = "\t", row.names = FALSE)
  }
  found <- suppressMessages(
    run(folder, contrast = data$tested, samples = data$samples, tx2gene = tx2gene)
  )
  expect_lt(sum(found[tx2gene$gene[1:30], "significant"]), 4)
  expect_gt(sum(found[tx2gene$gene[31:60], "significant"]), 27)
  expect_true(attr(found, "netfdr")$input$deseq2$by_length)
})

test_that("single cells are summed", {
  needs("SingleCellExperiment")
  data <- study()
  cells <- cbind(data$samples[rep(1:12, 4), ], donor = 1:12, type = rep(c("B", "T/NK"), each = 24))
  counts <- matrix(rbinom(4 * 4800, data$counts, 0.25), 400, dimnames = list(rownames(data$counts)))
  sce <- SingleCellExperiment::SingleCellExperiment(list(counts = counts), colData = cells)
  said <- capture_messages(
    found <- run(sce, contrast = data$tested, sample_column = "donor", groupby = "type")
  )
  expect_match(paste(said, collapse = ""), "48 cells were summed into 24 samples.*in rowData")
  expect_gt(mean(SummarizedExperiment::rowData(found)[["qvalue.T/NK"]][1:60] <= 0.1), 0.9)
  sums <- sample_table(found)
  values <- expression_values(found)
  expect_identical(dimnames(values), list(rownames(sce), sums$sample))
  reads <- tapply(colSums(counts), paste(cells$donor, cells$type), sum)
  expect_equal(sums$reads, as.vector(reads[paste(sums$donor, sums$type)]))
  expect_identical(expression_values(found[9:2, 48:30]), values[9:2, ])
})
