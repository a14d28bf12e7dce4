# Inputs with subjects of several rows, clusters and sampling weights. Each has `time`, a 0/1
# `status` and a `group`, and may have `stratum`, `entry`, `id`, `cluster`, a sampling `weight`, a
# `cause` (0 for censoring) and covariates. The published sets are those of R's survival package.

# Few distinct times, with one row for each subject and `size` subjects in a cluster on average.
tied_clusters <- function(seed, n, size = 3) {
  rows <- tied(seed, n)
  rows$weight <- sample(c(0.25, 0.5, 1, 1.3, 2, 3.7), n, replace = TRUE)
  rows$cluster <- sample(n %/% size, n, replace = TRUE)
  rows$cause <- rows$status * sample(2, n, replace = TRUE)
  rows$x <- round(rnorm(n), 1)
  rows
}

# Up to three rows for each subject, which may change its group and weight, or leave a gap.
tied_subjects <- function(seed, n, recurrent = FALSE) {
  first <- tied_clusters(seed, n)
  do.call(rbind, lapply(seq_len(n), function(id) {
    k <- sample(3, 1)
    rows <- data.frame(id = id, first[rep(id, k), ], row.names = NULL)
    length <- sample(3, k, replace = TRUE)
    rows$time <- rows$entry + cumsum(length + c(0, rbinom(k - 1, 1, 0.15)))
    rows$entry <- rows$time - length
    if (runif(1) < 0.3) rows$group[k] <- sample(c("a", "b", "c"), 1)
    if (runif(1) < 0.3) rows$weight[k] <- 1.5
    rows$status[-k] <- if (recurrent) rbinom(k - 1, 1, 0.7) else 0
    rows$cause <- rows$status * sample(2, k, replace = TRUE)
    rows$x <- round(rnorm(k), 1)
    rows
  }))
}

without <- function(rows, ...) rows[setdiff(names(rows), c(...))]

studies <- list(
  # Crowley and Hu (1977): the Stanford heart transplants. A patient changes group at the transplant.
  heart = with(heart, data.frame(
    id, entry = start, time = stop, status = event,
    group = c("waiting", "transplanted")[1 + (transplant == 1)], age, year, surgery
  )),
  # Murtaugh et al. (1994): a row from each visit to the next. Cause 1 is a transplant, 2 is death.
  pbcseq = with(pbcseq, {
    last <- !duplicated(id, fromLast = TRUE)
    data.frame(
      id, entry = day, time = ifelse(last, futime, c(day[-1], NA)), status = 0 + (last & status == 2),
      cause = last * status, group = c("placebo", "penicillamine")[trt + 1], age, bili, albumin
    )
  }),
  # The Diabetic Retinopathy Study, in Huster, Brookmeyer and Self (1989): one eye of each is treated.
  retinopathy = with(retinopathy, data.frame(
    cluster = id, time = futime, status, group = c("control", "treated")[trt + 1], type, age, risk
  )),
  # Repeated infections in chronic granulomatous disease, in Fleming and Harrington (1991).
  cgd = with(cgd, data.frame(
    id, entry = tstart, time = tstop, status, group = c("placebo", "interferon")[as.integer(treat)],
    sex, age, steroids
  )),
  # Royston and Altman (2013): deaths, weighted by the inverse probability of the treatment received.
  rotterdam = with(rotterdam, {
    treated <- fitted(glm(hormon ~ age + meno + size + grade + nodes + pgr + er + chemo, binomial))
    data.frame(
      time = dtime, status = death, group = c("control", "hormone")[hormon + 1],
      weight = signif(1 / ifelse(hormon == 1, treated, 1 - treated), 10), age, nodes
    )
  }),

  study_weights = without(tied_clusters(11, 90), "entry", "stratum", "cluster"),
  study_clusters = without(tied_clusters(12, 120), "entry", "stratum", "weight"),
  study_clusters_weights = without(tied_clusters(13, 150), "entry"),
  study_entry = without(tied_clusters(14, 120), "stratum"),
  study_subjects = without(tied_subjects(15, 70), "stratum", "cluster", "weight"),
  study_repeated = without(tied_subjects(16, 70, recurrent = TRUE), "stratum", "cluster"),
  study_everything = tied_subjects(17, 150)
)
