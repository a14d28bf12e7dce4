# The rank tests with robust variance: the robust score test of a Cox model with Breslow's ties.

robust_score <- function(rows, term = factor(rows$group)) {
  if (is.null(rows$weight)) rows$weight <- 1
  if (is.null(rows$id)) rows$id <- seq_len(nrow(rows))
  if (is.null(rows$cluster)) rows$cluster <- rows$id
  fit <- coxph(
    response(rows) ~ term + strata(stratum), rows,
    weights = weight, cluster = cluster, ties = "breslow", robust = TRUE
  )
  df <- length(coef(fit))
  statistic <- as.vector(fit$rscore)
  data.frame(statistic, df, p_value = pchisq(statistic, df, lower.tail = FALSE))
}

write_study_answers("robust_logrank", robust_score)

write_study_answers("robust_logrank_per_stratum", function(rows) {
  if (length(unique(rows$stratum)) < 2) return(NULL)
  do.call(rbind, lapply(split(rows, rows$stratum), function(part) {
    data.frame(stratum = part$stratum[1], robust_score(part))
  }))
})

write_study_answers("robust_pairwise", function(rows) {
  labels <- sort(unique(rows$group))
  if (length(labels) != 3) return(NULL)
  do.call(rbind, combn(labels, 2, simplify = FALSE, function(pair) {
    data.frame(group = pair[2], reference = pair[1], robust_score(rows[rows$group %in% pair, ]))
  }))
})

write_study_answers("robust_trend", function(rows) {
  if (length(unique(rows$group)) == 3) robust_score(rows, c(0, 1, 5)[factor(rows$group)])
})
