# Writes the tests that test_r_results.py reads.
suppressMessages({library(DESeq2); library(edgeR)})
set.seed(1)
samples <- data.frame(group = gl(3, 4, labels = c("a", "b", "c")), batch = gl(2, 1, 12))
means <- exp(rnorm(300, 5, 1.5) + matrix(rnorm(900) * (1:300 <= 60), 300)[, samples$group])
counts <- matrix(rnbinom(3600, mu = means, size = 20), 300, dimnames = list(paste0("g", 1:300), NULL))
keep <- function(name, x) {
  saveRDS(x, paste0(name, ".rds"))
  write.csv(as.data.frame(x), paste0(name, ".csv"))
}

design <- model.matrix(~ batch + group, samples)
dge <- DGEList(counts)
fit <- glmQLFit(dge, design, dispersion = 0.05)
keep("ql_several", glmQLFTest(fit, coef = 3:4))
keep("lrt_several", topTags(glmLRT(fit, coef = 3:4), n = Inf))
keep("ql_one", glmQLFTest(fit, coef = 4))

dds <- estimateSizeFactors(DESeqDataSetFromMatrix(counts, samples, ~ batch + group))
dds <- estimateDispersions(dds, fitType = "mean", quiet = TRUE)
several <- results(nbinomLRT(dds, reduced = ~batch))
keep("deseq_several", several)
saveRDS(several[, names(several) != "stat"], "deseq_no_stat.rds")
saveRDS(list(lrt = several[, -4], wald = results(nbinomWaldTest(dds))), "both.rds")
batch <- nbinomLRT(dds, reduced = ~group)
keep("deseq_other", results(batch))
keep("deseq_one", results(batch, name = "batch_2_vs_1"))

for (name in c("group", "group+batch")) {
  design <- model.matrix(as.formula(paste("~ 0 +", name)), samples)
  difference <- makeContrasts(groupb - groupa, levels = design)
  fit <- lmFit(voom(dge, design), design)
  saveRDS(eBayes(fit), paste0("fit_", name, ".rds"))
  saveRDS(topTable(eBayes(fit), coef = 2, n = Inf), paste0("top_", name, ".rds"))
  saveRDS(topTable(eBayes(fit), n = Inf), paste0("all_", name, ".rds"))
  saveRDS(eBayes(contrasts.fit(fit, difference)), paste0("contrast_", name, ".rds"))
  saveRDS(glmQLFTest(glmQLFit(dge, design, dispersion = 0.05), coef = 2), paste0("ql_", name, ".rds"))
}

# A vector in a compact form of its own, as arrow's are.
writeBin(c(0.25, 0.5), "mapped")
mapped <- data.frame(gene = c("A", "B"))
mapped$pvalue <- .Internal(mmap_file("mapped", "double", TRUE, FALSE, TRUE))
saveRDS(mapped, "mapped.rds")
