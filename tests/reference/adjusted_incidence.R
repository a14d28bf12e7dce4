# Adjusted cumulative incidences, and the stratified Fine-Gray model.

set.seed(26)
n <- 150
rows <- data.frame(x = round(rnorm(n), 3), site = sample(1:3, n, TRUE))
rows$arm <- rbinom(n, 1, plogis(rows$x))
ends <- cbind(
  rexp(n, c(1, 0.5, 0.2)[rows$site]), rexp(n, exp(0.6 * rows$x - 0.4 * rows$arm)), rexp(n, exp(-0.5 * rows$x))
)
rows$time <- round(apply(ends, 1, min), 7)
rows$cause <- apply(ends, 1, which.min) - 1
rows$month <- ceiling(12 * rows$time)
write_exact(rows, "data", "confounded_causes")
rows$id <- seq_len(n)
in_arm <- function(value) transform(rows, arm = value)

averaged <- function(case, times, incidence) {
  do.call(rbind, lapply(0:1, function(arm) data.frame(case, arm, time = times, incidence = incidence(arm), std_error = NA)))
}
multi_state <- function(case, time, times) {
  rows$exit <- time
  fit <- coxph(Surv(exit, factor(cause)) ~ arm + x, rows, id = id, ties = "breslow", model = TRUE)
  averaged(case, times, function(arm) {
    curves <- survfit(fit, newdata = in_arm(arm))
    rowMeans(curves$pstate[findInterval(times, curves$time), , 2])
  })
}
times <- c(0.1, 0.4, 0.9)
crr <- cmprsk::crr(rows$time, rows$cause, rows[c("arm", "x")], gtol = 1e-13, maxiter = 100)
subdistribution <- averaged("crr", times, function(arm) {
  curves <- predict(crr, as.matrix(in_arm(arm)[c("arm", "x")]))
  rowMeans(curves[findInterval(times, curves[, 1]), -1])
})
coded <- transform(rows, arm = factor(arm))
Hist <- prodlim::Hist
ate <- function(case, product.limit) {
  fit <- riskRegression::CSC(Hist(time, cause) ~ arm + x, data = coded)
  risk <- riskRegression::ate(
    fit, data = coded, treatment = "arm", times = times, cause = 1, product.limit = product.limit, verbose = FALSE
  )$meanRisk
  data.frame(case, arm = as.character(risk$treatment), time = risk$time, incidence = risk$estimate, std_error = risk$se)
}
write_exact(rbind(
  multi_state("survfit", rows$time, times), multi_state("survfit_tied", rows$month, c(1, 5, 11)), subdistribution,
  ate("ate", product.limit = FALSE)
), "answers", "adjusted_incidence")

# finegray() gives a subject several rows, so the sandwich must be clustered by subject.
long <- finegray(Surv(time, factor(cause)) ~ arm + x + id + site + strata(site), rows, etype = "1")
fit <- coxph(Surv(fgstart, fgstop, fgstatus) ~ arm + x + strata(site), long, weights = fgwt, cluster = id)
write_exact(data.frame(coef = coef(fit), std_error = sqrt(diag(vcov(fit)))), "answers", "stratified_fine_gray")
