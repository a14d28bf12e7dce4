# Times one case in R: Rscript peers.R <case> <rows.csv>. Prints the seconds and the answer.
library(survival)
arguments <- commandArgs(trailingOnly = TRUE)
rows <- read.csv(arguments[2])

# Without timefix, R merges only equal times; its tolerance is wider than that of the others.
at_horizon <- function(fit) fit$surv[findInterval(700, fit$time)]
km <- function(formula) list(function() survfit(formula, rows, conf.type = "log-log", timefix = FALSE), at_horizon)
logrank <- function(formula) list(function() survdiff(formula, rows), function(test) test$chisq)
case <- switch(arguments[1],
  km = km(Surv(time, status) ~ 1),
  logrank = logrank(Surv(time, status) ~ group),
  stratified = logrank(Surv(time, status) ~ group + strata(stratum)),
  cox = list(function() coxph(Surv(time, status) ~ . - group - stratum, rows, timefix = FALSE), function(fit) coef(fit)[1]),
  weibull = list(function() survreg(Surv(time, status) ~ 1, rows), function(fit) fit$loglik[2])
)

seconds <- c()
while (sum(seconds) < 1.5) {
  start <- Sys.time()
  result <- case[[1]]()
  seconds <- c(seconds, as.numeric(Sys.time() - start, units = "secs"))
}
cat(sprintf("%.17g %.17g\n", min(seconds), case[[2]](result)))
