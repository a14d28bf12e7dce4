# Predicted incidences, from multi-state survfit of a coxph and from predict.crr.

write_case_answers("absolute_risk", only = c("causes_untied", "causes_tied"), function(rows, name) {
  rows <- subjects(rows)
  rows$id <- seq_len(nrow(rows))
  new <- data.frame(group = c("a", "b"), x = c(-0.5, 1))
  times <- c(2, 3, 5)
  design <- function(frame) model.matrix(~ factor(group, sort(unique(rows$group))) + x, frame)[, -1]
  states <- coxph(Surv(time, factor(cause)) ~ group + x, rows, id = id, ties = "breslow",
                  control = coxph.control(eps = 1e-11))
  from <- function(...) summary(survfit(states, new, ...), times = times)$pstate
  # Multi-state survfit has no Efron baseline, so this combines those of the single causes.
  efron <- function(row, cause) {
    curves <- lapply(sort(setdiff(rows$cause, 0)), function(each) {
      rows$event <- rows$cause == each
      survfit(coxph(Surv(time, event) ~ group + x, rows, model = TRUE), new[row, ])
    })
    jumps <- sapply(curves, function(curve) diff(c(0, curve$cumhaz)))
    total <- rowSums(jumps)
    steps <- ifelse(total > 0, jumps[, cause] / total, 0) * -diff(c(1, exp(-cumsum(total))))
    c(0, cumsum(steps))[findInterval(times, curves[[1]]$time) + 1]
  }
  do.call(rbind, lapply(sort(setdiff(rows$cause, 0)), function(cause) {
    fit <- cmprsk::crr(rows$time, rows$cause, design(rows), failcode = cause, gtol = 1e-13, maxiter = 100)
    steps <- predict(fit, design(new))
    data.frame(
      cause, row = rep(0:1, each = 3), time = times,
      cox = c(from()[, , cause + 1]),
      efron = c(efron(1, cause), efron(2, cause)),
      cox_after = c(from(start.time = 1.5)[, , cause + 1]),
      fine_gray = c(rbind(0, steps[, -1])[findInterval(times, steps[, 1]) + 1, ])
    )
  }))
})
