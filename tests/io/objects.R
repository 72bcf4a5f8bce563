# Writes the objects that test_r.py reads, with what R itself says they hold.
suppressMessages({
  library(DESeq2); library(edgeR); library(SingleCellExperiment); library(Matrix)
})
counts <- as.matrix(read.csv("counts.csv", row.names = 1))
samples <- data.frame(
  group = factor(rep(c("control", "treated"), each = 4)), batch = c("x", "y"),
  age = c(NA, 2:8), row.names = colnames(counts)
)
genes <- data.frame(symbol = c(NA, tolower(rownames(counts))[-1]), width_bp = seq_len(nrow(counts)))
ranges <- GRanges("chr1", IRanges(seq_len(nrow(counts)), width = 5), symbol = genes$symbol)

dds <- DESeqDataSetFromMatrix(counts, samples, ~ batch + group, rowData = genes)
fitted <- DESeq(dds, quiet = TRUE)
deseq <- results(fitted)
dge <- DGEList(counts, samples = samples, genes = genes)
design <- model.matrix(~group, samples)
dge_fitted <- estimateDisp(calcNormFactors(dge), design)
tags <- topTags(glmQLFTest(glmQLFit(dge_fitted, design)), n = Inf)
top <- topTable(eBayes(lmFit(voom(dge, design), design)), coef = 2, n = Inf)
frame <- as.data.frame(deseq)
tidy <- tibble::as_tibble(frame, rownames = "gene_id")

experiment <- SummarizedExperiment(list(tpm = counts / 7, counts = counts), colData = samples, rowData = genes)
ranged <- SummarizedExperiment(list(counts), colData = samples, rowRanges = setNames(ranges, rownames(counts)))
listed <- ranged
rowRanges(listed) <- split(ranges, factor(rownames(counts), rownames(counts)))
rowData(listed) <- genes
cells <- SingleCellExperiment(list(counts = Matrix(counts, sparse = TRUE)), colData = samples, rowData = genes)
reducedDim(cells, "PCA") <- matrix(0, 8, 2)

legacy <- experiment
legacy@assays <- new("ShallowSimpleListAssays", data = SimpleList(counts = counts))

for (name in c("dds", "fitted", "deseq", "dge", "dge_fitted", "tags", "top", "frame", "tidy",
               "experiment", "ranged", "listed", "cells", "legacy")) {
  saveRDS(get(name), paste0(name, ".rds"))
}
save(fitted, deseq, samples, file = "workspace.rda", compress = "xz")
save(deseq, top, file = "two.rda")
saveRDS(frame, "old.rds", version = 2, compress = "bzip2")
saveRDS(frame, "ascii.rds", ascii = TRUE, compress = FALSE)
saveRDS(counts, "matrix.rds")
saveRDS(lm(age ~ 1, samples), "model.rds")

# Code in a file must stay unrun: a promise and a design that would each leave a mark.
trap <- new.env()
delayedAssign("mark", file.create("ran"), assign.env = trap)
saveRDS(structure(frame, trap = trap, bytes = as.raw(1:3), base = .BaseNamespaceEnv), "trap.rds")
dds@design <- ~ group + open("ran", "w")
saveRDS(dds, "trap_design.rds")
dds@design <- ~ splines::ns(`day no`, df = 2) + I((dose - 1)^2) + group
saveRDS(dds, "rich_design.rds")

# Many contrasts in one object, and what R's compact vectors hold.
fit <- eBayes(lmFit(voom(dge, model.matrix(~ group + batch, samples)), model.matrix(~ group + batch, samples)))
saveRDS(fit, "fit.rds")
write.fit(fit, decideTests(fit), "fit.tsv", adjust = "BH")
write.csv(fit$p.value, "fit.csv")
nested <- list(deseq = deseq, others = list(edger = tags, limma = top), note = "made in a test")
saveRDS(nested, "nested.rds")
save(nested, samples, file = "nested.rda")
markers <- data.frame(p_val = frame$pvalue[11:70], row.names = c(paste0("HDAC", 1:12), paste0(LETTERS[1:24], rep(c("X", "Y"), each = 24))))
write.csv(do.call(rbind, lapply(0:2, function(i) cbind(markers[sample(60), , drop = FALSE], cluster = i))), "rbind.csv")
crowded <- data.frame(p_val = rep(0.5, 56), row.names = c(paste0("RPL", 1:30), LETTERS))
write.csv(rbind(cbind(crowded, cluster = 0), cbind(crowded, cluster = 1), cbind(crowded, cluster = 2)), "crowded.csv")
write.csv(markers, "markers.csv")
compact <- data.frame(gene = as.character(c(100000L, NA, 7157L)), pvalue = 0.5, falling = 3:1)
compact$real <- as.character(c(100000, NA, 0.25))
saveRDS(compact, "compact.rds")
saveRDS(data.frame(pvalue = 1:1e9), "endless.rds")
estimates <- as.data.frame(counts * 1.013)
saveRDS(SummarizedExperiment(list(abundance = estimates / 7, counts = estimates), colData = samples), "nfcore.rds")
saveRDS(list(abundance = counts / 7, counts = counts * 1.013, length = counts * 0 + 900), "tximport.rds")

for (name in c("deseq", "tags", "top")) write.csv(as.data.frame(get(name)), paste0(name, ".csv"))
