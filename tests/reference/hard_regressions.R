# Regressions with a gross outlier or a level without events, and an adjusted test of interaction.

answer <- function(case, fit, terms) {
  data.frame(case = case, coef = unname(coef(fit)[terms]), std_error = unname(sqrt(diag(vcov(fit)))[terms]))
}

# The first death dominates its risk set if its age is huge, which is the same as leaving it out.
rest <- lung[-which.min(lung$time), ]
sites <- data.frame(time = 1:9, status = c(0, 1, 1, 0, 1, 1, 1, 0, 1), site = strsplit("CABABABBA", "")[[1]])
lung$rare <- seq_len(nrow(lung)) %in% which(lung$status == 1)[1:3]
write_exact(rbind(
  answer("outlier", coxph(Surv(time, status) ~ age + sex, rest), 1:2),
  answer("sites", coxph(Surv(time, status) ~ site, sites), 1),
  answer("fractional", coxph(Surv(time, status) ~ I(site == "B"), sites, weights = time / 4, robust = FALSE), 1),
  do.call(rbind, lapply(c("weibull", "lognormal", "loglogistic", "exponential"), function(dist) {
    answer(dist, survreg(Surv(time, status) ~ age + sex + rare, lung, dist = dist), 1:3)
  }))
), "answers", "hard_regressions")

without <- coxph(Surv(dtime, death) ~ hormon + chemo * (age + nodes), rotterdam)
full <- update(without, . ~ . + hormon:chemo)
p <- pchisq(2 * (full$loglik[2] - without$loglik[2]), 1, lower.tail = FALSE)
write_exact(data.frame(p_interaction = p), "answers", "adjusted_interaction")
