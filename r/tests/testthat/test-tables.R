# One run of the command serves all of these tests. They get its files again, for any class.
needs("DESeq2", "edgeR")
data <- study()
levels(data$samples$group)[3] <- "c.1/2"
rownames(data$counts)[400] <- rownames(data$counts)[399]
ids <- rownames(data$counts)
contrasts <- paste0(levels(data$samples$group)[2:3], "_vs_wild type")
se <- SummarizedExperiment::SummarizedExperiment(list(counts = data$counts), colData = data$samples)
regulon <- data.frame(source = "repressor", target = ids[1:30], mor = rep(c(-1, -2), 15))
files <- withr::local_tempdir()
quietly <- function(...) suppressMessages(run(...))
ran <- suppressWarnings(quietly(
  se, ~ batch + group, reference = c("group", "wild type"), drop = c("sample", "s10"),
  gene_sets = list(split(ids, paste("set", rep(1:20, each = 20))), regulon), output = files
))
results <- readRDS(file.path(files, "results.rds"))
values <- as.matrix(readRDS(file.path(files, "expression.rds"))[-1])
rownames(values) <- ids
y <- edgeR::DGEList(data$counts, samples = data$samples["batch"], group = data$samples$group)
containers <- list(se, y, `rownames<-`(suppressWarnings(dataset(data)), ids))

test_that("gene sets come as a list or a table, and give a table of their own", {
  called <- subset(set_table(ran, contrasts[1]), significant)
  expect_setequal(called$set, c("set 1", "set 2", "set 3", "repressor"))
  expect_identical(called$direction == "down", called$set == "repressor")
  expect_identical(dim(set_table(ran)), c(42L, 11L))
  expect_error(set_table(ran, "other"), "among", class = "netfdr_error")
  expect_error(set_table(se), "no tested gene sets", class = "netfdr_error")
})

test_that("the genes' table is the command's", {
  long <- gene_table(ran)
  expect_identical(names(long)[1:5], c("contrast", "gene", "symbol", "description", "baseMean"))
  expect_setequal(names(long), names(results))
  expect_equal(as.list(long[-3:-4]), as.list(results)[names(long)[-3:-4]])
  expect_identical(nrow(gene_table(ran[0, ], contrasts[2])), 0L)
  expect_error(gene_table(ran, "c"), "among.*c.1/2", class = "netfdr_error")
  for (x in list(se, y, results["gene"], list(), 1)) expect_error(gene_table(x), "no results")
})

test_that("tables and values follow the rows, the columns and their names", {
  local_replay(files)
  rows <- c(400, 399, 7, 7, 1)
  for (x in containers) {
    found <- quietly(x)
    expect_identical(expression_values(found), values)
    some <- found[rows, c(12, 10, 2)]
    dimnames(some) <- list(letters[1:5], c("a", "b", "c"))
    expected <- `dimnames<-`(values[rows, c("s12", "s2")], list(letters[1:5], c("a", "c")))
    expect_identical(expression_values(some), expected)
    expect_identical(sample_table(some)$sample, c("a", "c"))
    expect_equal(sample_table(some)$reads, unname(colSums(data$counts)[c(12, 2)]))
    expect_identical(gene_table(some, contrasts[2])$gene, letters[1:5])
    expect_identical(gene_table(some, contrasts[2])$qvalue, results$qvalue[400 + rows])
  }
  expect_true(all(is.na(SummarizedExperiment::assay(ran, "netfdr_expression")[, "s10"])))
})

test_that("a data.frame has them too", {
  local_replay(files)
  for (key in list(NULL, "second")) {
    found <- quietly(files, key = key)
    expect_identical(gene_table(found, key = key), gene_table(ran))
    expect_identical(expression_values(found[c(402, 2, 1), ], key), values[2:1, ])
    some <- subset(found, contrast == contrasts[2])
    expect_equal(gene_table(some, contrasts[2], key), gene_table(ran, contrasts[2]))
    expect_error(expression_values(some, key), "subset", class = "netfdr_error")
  }
})

test_that("values that may not fit are refused", {
  local_replay(files)
  expect_error(expression_values(se), "no expression values", class = "netfdr_error")
  expect_error(expression_values(with_assay(ran, "netfdr_expression", NULL)), "lost its assay")
  found <- quietly(y)
  found$genes$netfdr_row[1] <- "another-1"
  expect_error(expression_values(found), "joined")
  found$samples$netfdr_sample <- NULL
  expect_error(sample_table(found), "lost its column")
  renamed <- quietly(`colnames<-`(se, letters[1:12])) # as when a sample table names them anew
  expect_identical(expression_values(renamed[3:1, ]), values[3:1, ])
  expect_error(expression_values(renamed[, 12:1]), "columns have changed")
})

test_that("a key keeps a run beside the others, and the command sees none of them", {
  input <- local_replay(files)
  for (x in containers) {
    said <- capture_messages(keyed <- run(x, key = "second"))
    expect_match(said, "begin with 'second_'", all = FALSE)
    expect_error(gene_table(keyed), 'Give key = "second"', class = "netfdr_error")
    both <- quietly(keyed)
    expect_length(capture_warnings(said <- capture_messages(again <- run(both))), 0)
    expect_match(said, "earlier run.*'key'", all = FALSE)
    seen <- readRDS(input)
    expect_identical(colnames(genes_of(seen)), colnames(genes_of(x)))
    expect_identical(samples_of(seen), samples_of(x))
    expect_identical(assay_names(seen), assay_names(x))
    expect_identical(genes_of(again), genes_of(both))
    expect_identical(gene_table(again, key = "second"), gene_table(ran))
    expect_identical(set_table(again, key = "second"), set_table(ran))
    expect_identical(expression_values(again, "second"), values)
  }
  expect_error(set_table(again, key = "third"), "no run 'third'", class = "netfdr_error")
  expect_error(run(se, key = "a.b"), "one word", class = "netfdr_error")
})

test_that("the user's symbols stay, even if they replaced netfdr's", {
  local_replay(files)
  for (x in list(se, ran)) {
    SummarizedExperiment::rowData(x)$symbol <- factor(tolower(ids))
    expect_length(capture_warnings(found <- quietly(quietly(x), key = "second")), 0)
    expect_identical(genes_of(found)$symbol, factor(tolower(ids)))
    expect_identical(gene_table(found, contrasts[1], "second")$symbol, tolower(ids))
  }
})

test_that("an object from the released package has a table, and no values", {
  ours <- grep("\\.", colnames(genes_of(ran)), value = TRUE)
  old <- with_record(with_genes(se, genes_of(ran)[ours]), list(columns = ours))
  expect_identical(gene_table(old)[-3:-4], gene_table(ran)[-3:-4])
  expect_true(all(is.na(gene_table(old)$symbol)))
  expect_error(expression_values(old), "older netfdr", class = "netfdr_error")
})
