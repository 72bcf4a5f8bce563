# Measured values in each of R's containers.
values <- as.matrix(read.csv("values.csv", row.names = 1))
samples <- data.frame(group = rep(c("a", "b"), each = 3), row.names = colnames(values))
keep <- function(x, name) saveRDS(x, paste0(name, ".rds"))
keep(values, "matrix")
keep(SummarizedExperiment::SummarizedExperiment(list(log2 = values, raw = 2^values), colData = samples), "experiment")
keep(methods::new(methods::getClass("EList", where = asNamespace("limma")), list(E = values, targets = samples)), "elist")
keep(Biobase::ExpressionSet(values, Biobase::AnnotatedDataFrame(samples)), "eset")
