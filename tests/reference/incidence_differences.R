# Differences of cumulative incidences, from survfit.
library(survival)
set.seed(26)
n <- 120
d <- data.frame(
  time = sample(3:25, n, TRUE), status = sample(0:2, n, TRUE), arm = sample(0:2, n, TRUE),
  entry = sample(0:2, n, TRUE), w = round(runif(n, 0.5, 2), 2), family = sample(40, n, TRUE)
)
write.csv(d, "data/incidence_differences.csv", row.names = FALSE)
at <- c(5, 12.5, 20)

one_arm <- function(rows) {
  fit <- survfit(Surv(entry, time, factor(status, 0:2)) ~ 1, rows, weights = w,
                 id = seq_len(nrow(rows)))
  summary(fit, times = at)$pstate[, 3]
}
# A cluster's influence is the derivative with respect to a factor on its weights.
difference <- function(d, arm) one_arm(d[d$arm == arm, ]) - one_arm(d[d$arm == 0, ])
answer <- function(case, d, cluster) do.call(rbind, lapply(1:2, function(arm) {
  influence <- sapply(unique(cluster), function(k) {
    moved <- function(h) difference(transform(d, w = w * (1 + h * (cluster == k))), arm)
    (moved(1e-5) - moved(-1e-5)) / 2e-5
  })
  data.frame(case, group = arm, time = at, difference = difference(d, arm),
             std_error = sqrt(rowSums(influence^2)))
}))
plain <- summary(survfit(Surv(time, factor(status, 0:2)) ~ arm, d), times = at)
p <- matrix(plain$pstate[, 3], 3)
se <- matrix(plain$std.err[, 3], 3)
write.csv(rbind(
  data.frame(case = "plain", group = rep(1:2, each = 3), time = at,
             difference = c(p[, -1] - p[, 1]), std_error = c(sqrt(se[, -1]^2 + se[, 1]^2))),
  answer("clusters", d, d$family)
), "answers/incidence_differences.csv", row.names = FALSE)
