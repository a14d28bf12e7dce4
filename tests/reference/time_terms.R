# Effects that change with time: coxph with tt(), on the veteran data.
d <- with(veteran, data.frame(time, status, karno, age, celltype = as.character(celltype), treated = trt - 1))
write_exact(d, "data", "time_terms")
knots <- quantile(d$time[d$status == 1], c(0.05, 0.35, 0.65, 0.95), names = FALSE)
models <- list(
  log = list(~ karno + tt(karno), function(x, t, ...) x * log(t)),
  linear = list(~ karno + tt(karno), function(x, t, ...) x * t),
  shifted = list(~ treated + karno + tt(karno), function(x, t, ...) x * log(t + 20)),
  step = list(~ treated + tt(treated), function(x, t, ...) x * (t > 90)),
  spline = list(~ karno + tt(karno), function(x, t, ...) x * Hmisc::rcspline.eval(t, knots, inclx = TRUE)),
  ageing = list(~ karno + tt(age), function(x, t, ...) cbind(x + t / 365, (x + t / 365)^2)),
  strata = list(~ karno + tt(karno) + strata(celltype), function(x, t, ...) x * log(t))
)
answers <- list()
for (case in names(models)) for (ties in c("efron", "breslow")) {
  formula <- update(models[[case]][[1]], Surv(time, status) ~ .)
  fit <- coxph(formula, d, tt = models[[case]][[2]], ties = ties, eps = 1e-11, toler.chol = 1e-13)
  answers[[length(answers) + 1]] <- data.frame(
    case, ties, coef = unname(coef(fit)), std_error = unname(sqrt(diag(vcov(fit)))), loglik = fit$loglik[2], score = fit$score
  )
}
write_exact(do.call(rbind, answers), "answers", "time_terms")
