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
