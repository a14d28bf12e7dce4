# Curves with robust standard errors from survfit(), and contrasts from its influence values.

# `unit` is the cluster of each row.
prepared <- function(rows) {
  rows$row <- seq_len(nrow(rows))
  rows$unit <- if (!is.null(rows$cluster)) rows$cluster else if (!is.null(rows$id)) rows$id else rows$row
  if (is.null(rows$weight)) rows$weight <- 1
  rows
}

fit <- function(rows, ...) {
  # R takes the log-log of a curve that is still 1, and warns.
  suppressWarnings(survfit(
    response(rows) ~ 1, rows, weights = weight, cluster = unit, robust = TRUE, conf.type = "log-log", ...
  ))
}

for_groups <- function(answer) function(rows) per_group(answer)(prepared(rows))
some_times <- function(times) unique(quantile(times, 0:9 / 10, type = 1, names = FALSE))
event_times <- function(rows) some_times(rows$time[rows$status == 1])
first_events <- setdiff(names(studies), c("cgd", "study_repeated"))

write_study_answers("robust_kaplan_meier", for_groups(function(rows) {
  km <- fit(rows)
  at <- match(event_times(rows), km$time)
  with(km, data.frame(
    time, n_risk = n.risk, n_event = n.event, survival = surv, std_error = std.err,
    ci_lower = lower, ci_upper = upper
  ))[at, ]
}), only = first_events)

write_study_answers("robust_nelson_aalen", for_groups(function(rows) {
  aalen <- fit(rows, ctype = 1)
  with(aalen, data.frame(time, cumhaz, std_error = std.chaz))[match(event_times(rows), aalen$time), ]
}))

write_study_answers("robust_censoring_curve", for_groups(function(rows) {
  rows$status <- 1 - rows$status
  km <- fit(rows)
  with(km, data.frame(time, uncensored = surv, std_error = std.err))[match(event_times(rows), km$time), ]
}), only = names(Filter(function(rows) is.null(rows$entry), studies)))

write_study_answers("robust_quantile", for_groups(function(rows) {
  q <- c(0.2, 0.4)
  km <- fit(rows)
  # quantile() takes the confidence limits to be monotone, which they are not after late entry.
  first <- function(limit) sapply(q, function(share) km$time[which(limit <= 1 - share)[1]])
  data.frame(q, time = quantile(km, q)$quantile, ci_lower = first(km$lower), ci_upper = first(km$upper))
}), only = first_events)

# The influence of each cluster of the whole study on sum(coefficients(times) * survival).
influence_on <- function(rows, units, coefficients) {
  km <- fit(rows, influence = TRUE)
  of <- coefficients(km$time)
  influence <- setNames(numeric(length(units)), units)
  influence[rownames(km$influence.surv)] <- km$influence.surv %*% of
  list(estimate = sum(of * km$surv), influence = influence, first = km$time[1])
}

# Each group against the first of its stratum, at a time that they all reach.
write_study_answers("robust_contrasts", function(rows) {
  rows <- prepared(rows)
  units <- unique(rows$unit)
  tau <- 0.75 * min(tapply(rows$time, rows[c("stratum", "group")], max))
  do.call(rbind, lapply(split(rows, rows$stratum), function(stratum) {
    parts <- split(stratum, stratum$group)
    survival <- lapply(parts, influence_on, units, function(times) seq_along(times) == findInterval(tau, times))
    areas <- lapply(parts, influence_on, units, function(times) diff(pmin(c(times, Inf), tau)))
    means <- lapply(areas, function(area) area$first + area$estimate)
    norm <- function(influence) sqrt(sum(influence^2))
    do.call(rbind, lapply(names(parts), function(group) data.frame(
      stratum = stratum$stratum[1], group, tau, rmst = means[[group]], se_rmst = norm(areas[[group]]$influence),
      difference = survival[[group]]$estimate - survival[[1]]$estimate,
      se_difference = norm(survival[[group]]$influence - survival[[1]]$influence),
      se_rmst_difference = norm(areas[[group]]$influence - areas[[1]]$influence),
      se_rmst_ratio = norm(areas[[group]]$influence / means[[group]] - areas[[1]]$influence / means[[1]])
    )))
  }))
}, only = first_events)

write_study_answers("robust_cuminc", for_groups(function(rows) {
  times <- event_times(rows)
  rows$status <- factor(rows$cause, 0:2)
  # With several states, survival 3.5 ignores cluster=, so the rows' influences are added up here.
  curves <- survfit(response(rows) ~ 1, rows, weights = weight, id = row, influence = TRUE)
  at <- match(times, curves$time)
  before <- dim(curves$influence.pstate)[2] - length(curves$time)
  std_error <- function(state) {
    sqrt(colSums(rowsum(rows$weight * curves$influence.pstate[, before + at, state], rows$unit)^2))
  }
  data.frame(
    cause = rep(1:2, each = length(at)), time = times,
    incidence = c(curves$pstate[at, -1]), std_error = c(std_error(2), std_error(3))
  )
}), only = c("study_weights", "study_clusters", "study_clusters_weights", "study_entry", "pbcseq"))
