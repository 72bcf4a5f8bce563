# What the command says, in the words of an R user, who gave objects and may keep no files.

relay <- function(done, folder, keeps_files) {
  if (!keeps_files) {
    done$out <- done$out[!startsWith(done$out, "Wrote ")]
    done$err <- done$err[!grepl("^Warning: .*(spreadsheet|Open \\w+\\.xlsx)", done$err)]
  }
  words <- function(lines) in_r_words(as_objects(lines, folder))
  said <- function(start) words(sub(start, "", grep(start, done$err, value = TRUE)))
  for (line in said("^Warning: ")) doubt(line)
  if (done$status == 2 && length(reason <- said("^Error: "))) fail(reason[1])
  if (done$status != 0) {
    fail(
      "The netfdr command failed with status ", done$status, ". ", utils::tail(done$err, 1),
      " If it cannot start, install it again with netfdr::install_netfdr(source)."
    )
  }
  message(paste(words(done$out), collapse = "\n"))
}

# Speak of the objects that were saved in the folder, and not of their files.
as_objects <- function(lines, folder) {
  inputs <- list.files(folder, "^input", full.names = TRUE)
  for (file in list.files(inputs, full.names = TRUE)) {
    name <- sub("\\.rds$", "", basename(file))
    lines <- gsub(file, basename(file), lines, fixed = TRUE)
    pattern <- paste0("(the file )?(?<![\\w./-])", name, "\\.rds\\b")
    lines <- gsub(pattern, name, lines, perl = TRUE)
  }
  sub(paste0("\\Q", folder, "\\E[^:]*"), "to R's tempdir()", lines, perl = TRUE)
}

# Patterns, and what stands for them.
r_words <- c(
  " \\(in Python[^)]*\\)|, or give those columns to netfdr.\\w+" = "",
  "--no-share" = "no_share = TRUE",
  "--no-normalize" = "no_normalize = TRUE",
  "--scale (log2|linear|counts)" = "scale = \"\\1\"",
  "--contrast COLUMN TESTED REFERENCE" = "contrast = c(column, tested, reference)",
  "--reference COLUMN LEVEL" = "reference = c(column, level)",
  "--samples FILE" = "a data.frame as 'samples'",
  " -o\\b" = " 'output'",
  "^\\.obs " = "The table of samples ",
  "netfdr\\.read_counts" = "run()",
  "the file's layout" = "the object's layout",
  "\\bsave again" = "try again",
  "(?<=\\. )Save(?= (a DESeq|one that|it with its raw|the object|them with))" = "Give",
  "\\bsave(?= (it with its counts|the list))" = "give"
)

in_r_words <- function(lines) {
  lines <- gsub(paste0(", '", row_column, "'"), "", lines)
  for (pattern in names(r_words)) lines <- gsub(pattern, r_words[[pattern]], lines, perl = TRUE)
  for (name in union(table_options, count_options)) {
    lines <- gsub(paste0("--", chartr("_", "-", name), "(?![\\w-])"), name, lines, perl = TRUE)
  }
  lines
}
