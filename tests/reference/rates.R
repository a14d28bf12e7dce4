# Person-time from pyears(), with the intervals of poisson.test(); odds ratios from mantelhaen.test().

write_answers("rates", only = c("lung", "channing", "ties_everything"), per_group(function(rows) {
  if (is.null(rows$entry)) rows$entry <- 0
  breaks <- if (min(rows$entry) > 800) c(816, 900, 960, 1300) else if (max(rows$time) > 100) c(0, 92, 365, 1100) else c(0, 2, 4.5, 9)
  table <- pyears(Surv(time - entry, status) ~ tcut(entry, breaks), rows, scale = 1)
  limits <- mapply(function(d, t) poisson.test(d, t)$conf.int, table$event, table$pyears)
  data.frame(
    start = head(breaks, -1), end = breaks[-1], n_event = c(table$event), person_time = c(table$pyears),
    rate = c(table$event / table$pyears), ci_lower = limits[1, ], ci_upper = limits[2, ]
  )
}))

write_answers("odds_ratio", only = c("lung", "veteran", "leukemia", "channing", "ties_everything"), function(rows) {
  if (is.null(rows$entry)) rows$entry <- -1
  labels <- sort(unique(rows$group))
  do.call(rbind, lapply(labels[-1], function(label) {
    pair <- rows[rows$group %in% c(label, labels[1]), ]
    times <- unique(pair[pair$status == 1, c("stratum", "time")])
    tables <- mapply(times$stratum, times$time, SIMPLIFY = "array", FUN = function(own, at) {
      with(subset(pair, stratum == own & entry < at & time >= at), table(
        factor(group, c(label, labels[1])), factor(time == at & status == 1, c(TRUE, FALSE))
      ))
    })
    test <- mantelhaen.test(tables[, , apply(tables, 3, sum) > 1], correct = FALSE)
    data.frame(
      group = label, odds_ratio = test$estimate[[1]], ci_lower = test$conf.int[1], ci_upper = test$conf.int[2],
      p_value = test$p.value
    )
  }))
})
