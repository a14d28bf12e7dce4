# The G-formula of riskRegression::ate, on the veteran data with the ties broken.

rows <- with(veteran, data.frame(time = time + seq_along(time) / 1000, status, arm = trt, karno, age, prior))
write_exact(rows, "answers", "adjusted_curves_rows")
rows$arm <- factor(rows$arm)

standardised <- function(case, terms) {
  formula <- as.formula(paste("Surv(time, status) ~", terms))
  fit <- eval(bquote(coxph(.(formula), rows, x = TRUE, y = TRUE, eps = 1e-11)))
  found <- riskRegression::ate(fit, treatment = "arm", data = rows, times = c(30, 100, 300),
                               product.limit = FALSE, verbose = FALSE)
  rbind(
    with(found$meanRisk, data.frame(case, of = paste("arm", treatment), time, estimate = 1 - estimate, std_error = se)),
    with(found$diffRisk, data.frame(case, of = "difference", time, estimate = -estimate, std_error = se))
  )
}

write_exact(rbind(
  standardised("plain", "arm + karno + age"),
  standardised("interaction", "arm * karno + age"),
  standardised("strata", "arm + karno + strata(prior)")
), "answers", "adjusted_curves")

# With tied event times, the influences of ate (2022.11.28) are not those of coxph. So the answer is the
# derivative in each row's weight, of the difference between the means of survfit's curves.
rows$time <- ceiling(veteran$time / 20) * 20

jackknife <- function(ties) {
  difference <- function(w) {
    rows$w <- w
    fit <- coxph(Surv(time, status) ~ arm + karno, rows, weights = w, ties = ties, robust = FALSE,
                 eps = 1e-12, toler.chol = 1e-13)
    in_arm <- function(k) {
      new <- transform(rows, arm = factor(k, 1:2))
      weighted.mean(summary(survfit(fit, new, se.fit = FALSE), times = 100)$surv, w)
    }
    in_arm(2) - in_arm(1)
  }
  one <- rep(1, nrow(rows))
  slope <- function(i) (difference(replace(one, i, 1 + 1e-3)) - difference(replace(one, i, 1 - 1e-3))) / 2e-3
  data.frame(ties, difference = difference(one), std_error = sqrt(sum(sapply(seq_along(one), slope)^2)))
}

write_exact(rbind(jackknife("efron"), jackknife("breslow")), "answers", "adjusted_curves_tied")
