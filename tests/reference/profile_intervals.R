# Profile limits as roots of likelihoods with an offset.
fall <- qchisq(0.95, 1) / 2
root <- function(f, top, a, b) uniroot(function(x) top - f(x) - fall, c(a, b), tol = 1e-12)$root
both <- function(f, top, at, by) c(root(f, top, at - by, at), root(f, top, at, at + by))
d <- lung[1:40, ]
tight <- coxph.control(eps = 1e-11, toler.chol = 1e-13, iter.max = 100)
out <- list()
for (ties in c("efron", "breslow")) {
  m <- coxph(Surv(time %/% 60 + 1, status) ~ sex + age, d, ties = ties, control = tight)
  f <- function(b) coxph(Surv(time %/% 60 + 1, status) ~ offset(b * sex) + age, d, ties = ties, control = tight)$loglik[2]
  out[[paste0("cox_", ties)]] <- exp(both(f, m$loglik[2], coef(m)[[1]], 3))
}
f <- function(b) coxph(Surv(age, time + 100, status) ~ offset(b * sex) + strata(age > 62), d)$loglik[1]
top <- optimize(f, c(-3, 3), maximum = TRUE, tol = 1e-10)
out$cox_entry_strata <- exp(both(f, top$objective, top$maximum, 3))
for (dist in c("exponential", "weibull", "lognormal", "loglogistic")) {
  m <- survreg(Surv(time, status) ~ sex + age, d, dist = dist)
  f <- function(b) survreg(Surv(time, status) ~ offset(b * sex) + age, d, dist = dist)$loglik[2]
  out[[dist]] <- both(f, m$loglik[2], coef(m)[[2]], 2)
}
d$status[d$sex == 2] <- 1  # a level without events
f <- function(b) coxph(Surv(time, status) ~ offset(b * sex) + age, d, control = tight)$loglik[2]
out$cox_no_events <- c(0, exp(root(f, f(-30), -10, 1)))
f <- function(b) survreg(Surv(time, status) ~ offset(b * (sex == 2)) + age, d)$loglik[2]
top <- survreg(Surv(time, status) ~ age, d[d$sex == 1, ])$loglik[2]
out$weibull_no_events <- c(root(f, top, 0, 4), Inf)
limits <- do.call(rbind, out)
write_exact(data.frame(case = names(out), ci_lower = limits[, 1], ci_upper = limits[, 2]),
            "answers", "profile_intervals")
