# Writes the inputs in data/ and R's answers in answers/. Both are committed, so the tests need no R.
#
#   Rscript tests/reference/generate.R            everything
#   Rscript tests/reference/generate.R TOPIC...   only the answers of TOPIC.R, and the inputs
#
# Everything needs the packages survival, cmprsk, timereg, KMsurv, km.ci, mvtnorm, npsurv, rms, riskRegression
# and glmnet. Every other script in this folder is a topic, and ends in one of the write_*answers() below. For new
# data, add a frame to cases.R, study_data.R or regression_data.R.

library(survival)

setwd(dirname(sub("^--file=", "", grep("^--file=", commandArgs(), value = TRUE))))

inputs <- c("cases.R", "study_data.R", "regression_data.R")
topics <- setdiff(list.files(pattern = "[.]R$"), c("generate.R", inputs))
asked <- sub("([.]R)?$", ".R", basename(commandArgs(trailingOnly = TRUE)))
if (!all(asked %in% topics)) stop("The topics are ", toString(sub("[.]R$", "", topics)))

# The shortest decimal text that reads back as the same double.
exact <- function(x) {
  text <- rep("", length(x))
  known <- which(!is.na(x))
  for (digits in 17:15) {
    shorter <- sprintf("%.*g", digits, x[known])
    same <- digits == 17 | as.numeric(shorter) == x[known]
    text[known[same]] <- shorter[same]
  }
  text
}

write_exact <- function(frame, folder, name) {
  frame[] <- lapply(frame, function(x) if (is.double(x)) exact(x) else x)
  dir.create(folder, showWarnings = FALSE)
  write.csv(frame, file.path(folder, paste0(name, ".csv")), row.names = FALSE, quote = FALSE, na = "")
}

# Absent keys are filled in, so that every case can be treated alike.
with_keys <- function(rows) {
  for (key in setdiff(c("stratum", "group"), names(rows))) rows[[key]] <- ""
  rows
}

# R takes weights to be sampling weights and survaccessor frequencies, so R is given repeated rows.
subjects <- function(rows) {
  if (!is.null(rows$weight)) rows <- rows[rep(seq_len(nrow(rows)), rows$weight), ]
  with_keys(rows)
}

response <- function(rows) {
  if (is.null(rows$entry)) Surv(rows$time, rows$status) else Surv(rows$entry, rows$time, rows$status)
}

# Stacks answer(rows) over the groups of a case, in sorted order.
per_group <- function(answer) {
  function(rows) {
    parts <- split(rows, rows[c("stratum", "group")], drop = TRUE, lex.order = TRUE)
    do.call(rbind, lapply(parts, function(part) {
      data.frame(stratum = part$stratum[1], group = part$group[1], answer(part))
    }))
  }
}

# Stacks answer(rows) over the cases for which it is not NULL.
write_answers <- function(topic, answer, only = names(cases)) {
  parts <- lapply(only, function(name) {
    result <- answer(subjects(cases[[name]]))
    if (!is.null(result)) data.frame(case = name, result)
  })
  write_exact(do.call(rbind, parts), "answers", topic)
}

# The same for study data, whose rows R is given as they are.
write_study_answers <- function(topic, answer, only = names(studies)) {
  parts <- lapply(only, function(name) {
    result <- answer(with_keys(studies[[name]]))
    if (!is.null(result)) data.frame(case = name, result)
  })
  write_exact(do.call(rbind, parts), "answers", topic)
}

# The same for any of the inputs, as they are.
write_case_answers <- function(topic, answer, only) {
  parts <- lapply(only, function(name) {
    result <- answer(with_keys(frames[[name]]), name)
    if (!is.null(result)) data.frame(case = name, result)
  })
  write_exact(do.call(rbind, parts), "answers", topic)
}

for (input in inputs) source(input)
if (length(asked) == 0) unlink(c("data", "answers"), recursive = TRUE) else topics <- asked
frames <- c(cases, studies, regressions)
for (name in names(frames)) write_exact(frames[[name]], "data", name)
for (topic in topics) source(topic, local = new.env())
