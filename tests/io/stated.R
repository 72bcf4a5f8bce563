# Writes objects that each say something about the analysis, and DESeq2's own results on them.
suppressMessages({
  library(DESeq2); library(edgeR); library(SingleCellExperiment); library(SeuratObject)
})
set.seed(1)
n <- 400
samples <- data.frame(
  batch = factor(c("x", "x", "x", "x", "y", "y", "x", "x", "y", "y", "y", "y")),
  group = gl(2, 6, labels = c("a", "b")), row.names = paste0("s", 1:12)
)
depth <- exp(rnorm(12, sd = 0.2))
change <- function(genes, cause, fold) outer(ifelse(seq_len(n) %in% genes, fold, 1), cause, `^`)
draw <- function(effects) {
  means <- rlnorm(n, 5.5, 0.8) * effects * rep(depth, each = n)
  matrix(rnbinom(n * 12, mu = means, size = 40), n, dimnames = list(1:n, rownames(samples)))
}
in_b <- samples$group == "b"
keep <- function(object, file, fitted = DESeq(object, quiet = TRUE), ...) {
  saveRDS(object, paste0(file, ".rds"))
  write.csv(as.data.frame(results(fitted, ...)), paste0(file, ".csv"))
}
dataset <- function(counts, design, table = samples) DESeqDataSetFromMatrix(counts, table, design)
# In every study, genes 1 to 40 change. Genes 41 to 120 only seem to, if the object is not heeded.
real <- change(1:40, in_b, 3)

by_batch <- draw(real * change(41:120, samples$batch == "y", 8))
full <- model.matrix(~ batch + group, samples)
keep(dataset(by_batch, full), "matrix", fitted <- DESeq(dataset(by_batch, ~group), full = full, quiet = TRUE))
keep(fitted, "full", fitted)
keep(estimateDisp(DGEList(by_batch, samples = samples), full), "edger_design", fitted)
hidden <- cbind(model.matrix(~group, samples), sv = (samples$batch == "y") + rnorm(12, sd = 0.01))
keep(dataset(by_batch, hidden, samples["group"]), "surrogate", name = "groupb")
saveRDS(dataset(by_batch, full, samples["group"]), "unknown_matrix.rds")
saveRDS(dataset(by_batch, ~1), "placeholder.rds")
saveRDS(DESeq(dataset(by_batch, ~ batch + group), "LRT", reduced = ~1, quiet = TRUE), "lrt.rds")

crossed <- draw(real * change(41:120, in_b * ifelse(samples$batch == "x", 1, -1), 3))
coded <- samples
contrasts(coded$batch) <- contr.sum(2)
keep(dataset(crossed, ~ batch * group, coded), "sum", fitted <- DESeq(dataset(crossed, ~ batch * group, coded), quiet = TRUE), name = "group_b_vs_a")
keep(dataset(crossed, model.matrix(~ batch * group, coded)), "sum_matrix", fitted, name = "group_b_vs_a")
contrasts(coded$batch) <- contr.treatment(2, base = 2)
keep(dataset(draw(real * change(41:120, in_b & samples$batch == "x", 3)), ~ batch * group, coded), "base", name = "group_b_vs_a")
contrasts(coded$batch) <- cbind(c(-1, 3))
saveRDS(dataset(crossed, ~ batch * group, coded), "odd_coding.rds")

lengths <- 1000 * change(41:120, in_b, 2.5) * rlnorm(n * 12, sd = 0.05)
longer <- draw(real * lengths / 1000)
dimnames(lengths) <- dimnames(longer)
txi <- list(abundance = longer / lengths, counts = longer, length = lengths, countsFromAbundance = "no")
dds <- suppressMessages(DESeqDataSetFromTximport(txi, samples, ~group))
keep(dds, "lengths", fitted <- DESeq(dds, quiet = TRUE))
keep(fitted, "lengths_fitted", fitted)
keep(txi, "tximport", fitted)
keep(SummarizedExperiment(txi[c("counts", "abundance", "length")], colData = samples), "tximeta", fitted)
keep(scaleOffset(DGEList(longer, group = samples$group), log(normalizationFactors(fitted))), "offset", fitted)
txi$counts <- tximport::makeCountsFromAbundance(longer, txi$abundance, lengths, "lengthScaledTPM")
txi$countsFromAbundance <- "lengthScaledTPM"
keep(txi, "scaled", DESeq(suppressMessages(DESeqDataSetFromTximport(txi, samples, ~group)), quiet = TRUE))

fallen <- draw(change(c(1:40, 121:n), in_b, 0.4))
dds <- dataset(fallen, ~group)
sizeFactors(dds) <- depth
keep(dds, "spiked", fitted <- DESeq(dds, quiet = TRUE))
y <- DGEList(fallen, group = samples$group)
y$samples$norm.factors <- depth / y$samples$lib.size * mean(y$samples$lib.size)
keep(y, "norm_factors", fitted)
keep(DGEList(fallen, group = samples$group, lib.size = 100 * depth), "lib_size", fitted)

one_way <- draw(change(1:120, in_b, 2))
saveRDS(dataset(one_way, ~group), "plain.rds")
saveRDS(estimateSizeFactors(dataset(one_way, ~group)), "ratios.rds")
saveRDS(y <- calcNormFactors(DGEList(one_way, group = samples$group)), "tmm.rds")
y$weights <- one_way * 0 + 1
saveRDS(y, "weights.rds")

sums <- SingleCellExperiment(list(B = one_way, `Low counts` = by_batch), colData = samples)
made <- list(assay = "counts", by = c("cluster_id", "sample_id"), fun = "sum", scale = FALSE)
changes <- list(sum = list(), scaled = list(scale = TRUE), log = list(assay = "logcounts"), detected = list(fun = "num.detected"))
for (name in names(changes)) {
  metadata(sums)$agg_pars <- modifyList(made, changes[[name]])
  saveRDS(sums, paste0("muscat_", name, ".rds"))
}
saveRDS(SummarizedExperiment(list(tpm = one_way / 7, logcounts = log2(one_way + 1))), "logs.rds")
rounded <- list(log2 = round(log2(one_way + 1)), raw = one_way)
saveRDS(SummarizedExperiment(rounded[1], colData = samples), "rounded.rds")
saveRDS(SummarizedExperiment(rounded, colData = samples), "rounded_and_raw.rds")

rownames(one_way) <- paste0("G", 1:n)
cells <- suppressWarnings(CreateSeuratObject(one_way, meta.data = samples))
cells[["SCT"]] <- CreateAssayObject(counts = one_way * 0 + 1)
cells[["integrated"]] <- CreateAssayObject(data = log1p(one_way))
DefaultAssay(cells) <- "integrated"
saveRDS(cells, "seurat.rds")
write.csv(one_way, "seurat.csv")
write.csv(samples, "samples.csv")

# Debian's SeuratObject predates version 5, whose assays keep their names in two logical matrices.
has <- function(names, ...) structure(cbind(...), dimnames = list(names, c("counts.a", "counts.b")))
setClass("Assay5", representation(layers = "list", cells = "matrix", features = "matrix"))
odd <- 1:12 %% 2 == 1
cells@assays$RNA <- new("Assay5",
  layers = list(counts.a = unname(one_way[, odd]), counts.b = unname(one_way[-1, !odd])),
  cells = has(colnames(one_way), odd, !odd), features = has(rownames(one_way), TRUE, 1:n > 1)
)
saveRDS(cells, "seurat5.rds")
