# Observed probabilities by survfit, in bins of a made-up prediction with many ties.

rows <- frames$veteran_covariates
number <- seq_len(nrow(rows))
rows$predicted <- (100 - rows$karno) / 100
rows$weight <- 1 + number %% 3
rows$entry <- floor(rows$time * (number %% 4) / 8)
rows$family <- number %/% 3
rows$cause <- rows$status * (1 + (number %% 3 == 0))

binned <- function(rows, formula, clustered = FALSE) {
  rows$bin <- as.integer(factor(floor(4 * (rank(rows$predicted) - 0.5) / nrow(rows))))
  do.call(rbind, lapply(c(20, 60), function(at) {
    do.call(rbind, lapply(split(rows, rows$bin), function(own) {
      fit <- if (clustered) survfit(formula, own, cluster = family) else survfit(formula, own)
      read <- summary(fit, times = at, extend = TRUE)
      competing <- !is.null(read$pstate)
      data.frame(
        time = at, bin = own$bin[1], n = nrow(own),
        n_event = sum(own$time <= at & (if (competing) own$cause else own$status) == 1),
        predicted = mean(own$predicted),
        observed = if (competing) read$pstate[, 2] else 1 - read$surv,
        std_error = if (competing) read$std.err[, 2] else read$std.err
      )
    }))
  }))
}

plain <- Surv(time, status) ~ 1
write_exact(rbind(
  data.frame(case = "plain", binned(rows, plain)),
  data.frame(case = "groups", do.call(rbind, lapply(split(rows, rows$stratum), binned, plain))),
  data.frame(case = "weights", binned(rows[rep(number, rows$weight), ], plain)),
  data.frame(case = "entry", binned(rows, Surv(entry, time, status) ~ 1)),
  data.frame(case = "cluster", binned(rows, plain, clustered = TRUE)),
  data.frame(case = "cause", binned(rows, Surv(time, factor(cause, 0:2)) ~ 1))
), "answers", "calibration")
