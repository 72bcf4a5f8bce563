"""One R that has Bioconductor loaded, which is slow to do. Each script runs in a fork of it."""

import shutil
import subprocess

SERVER = """
suppressMessages(for (name in c("DESeq2", "edgeR", "SingleCellExperiment")) loadNamespace(name))
requests <- file("stdin", "r")
while (length(folder <- readLines(requests, 1))) {
  job <- parallel::mcparallel({
    setwd(folder)
    capture.output(source(".script.R", print.eval = TRUE), file = ".output")
    "done"
  }, silent = TRUE)
  cat(gsub("\\n", " ", c(parallel::mccollect(job)[[1]], "R crashed")[1]), "\\n", sep = "")
  flush(stdout())
}
"""


class RSession:
    PACKAGES = (
        *("DESeq2", "edgeR", "limma", "SingleCellExperiment", "tximport", "SeuratObject"),
        *("reticulate", "tibble"),
    )

    @classmethod
    def is_available(cls):
        check = f"stopifnot(nzchar(sapply(c{cls.PACKAGES}, function(p) system.file(package = p))))"
        command = ["Rscript", "-e", check]
        return (
            shutil.which("Rscript") and not subprocess.run(command, capture_output=True).returncode
        )

    def __enter__(self):
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
        self._process = subprocess.Popen(
            ["Rscript", "-e", "eval(parse(text = commandArgs(TRUE)))", SERVER], **pipes
        )
        return self

    def __exit__(self, *_):
        self._process.communicate()

    def run(self, code, folder):
        """Return what the code prints."""
        (folder / ".script.R").write_text(code)
        print(folder, file=self._process.stdin, flush=True)
        reply = self._process.stdout.readline()
        assert reply == "done\n", reply
        return (folder / ".output").read_text().strip()
