# Accelerated failure time models: quantiles, means, concordance and likelihood-ratio tests.

distributions <- c("exponential", "weibull", "lognormal", "loglogistic")
control <- survreg.control(rel.tolerance = 1e-13, maxiter = 100)
model <- function(rows, terms, dist, ...) {
  survreg(reformulate(c("1", terms), "Surv(time, status)"), rows, dist = dist, control = control, ...)
}
for_distributions <- function(topic, only, answer) {
  write_case_answers(topic, only = only, function(rows, name) {
    do.call(rbind, lapply(distributions, function(dist) data.frame(dist, answer(rows, dist))))
  })
}
quantiles <- function(fit, new) {
  logs <- predict(fit, new, type = "uquantile", p = c(0.1, 0.5), se.fit = TRUE)
  margin <- qnorm(0.975) * c(t(logs$se.fit))
  data.frame(time = exp(c(t(logs$fit))), ci_lower = exp(c(t(logs$fit)) - margin), ci_upper = exp(c(t(logs$fit)) + margin))
}

with_covariates <- c("lung_covariates", "pbc", "ties_covariates")
for_distributions("survreg_quantile", c("lung_covariates", "genfan"), function(rows, dist) {
  quantiles(model(rows, NULL, dist), rows[1, ])
})
for_distributions("survreg_predict", with_covariates, function(rows, dist) {
  quantiles(model(rows, covariates_of(rows), dist), rows[1:3, ])
})
for_distributions("survreg_summary", with_covariates, function(rows, dist) {
  fit <- model(rows, covariates_of(rows), dist)
  c_index <- concordance(fit)
  data.frame(n_params = fit$df, loglik = fit$loglik[2], aic = AIC(fit), concordance = coef(c_index), concordance_se = sqrt(vcov(c_index)))
})
for_distributions("survreg_tests", with_covariates, function(rows, dist) {
  columns <- covariates_of(rows)
  fit <- model(rows, columns, dist)
  owner <- attr(model.matrix(reformulate(columns), rows), "assign")
  do.call(rbind, lapply(c(as.list(seq_along(columns)), list(seq_along(columns))), function(dropped) {
    tested <- which(owner %in% dropped)
    smaller <- model(rows, columns[-dropped], dist)
    wald <- coef(fit)[tested] %*% solve(vcov(fit)[tested, tested], coef(fit)[tested])
    data.frame(statistic = c(2 * (fit$loglik[2] - smaller$loglik[2]), wald), df = length(tested))
  }))
})
for_distributions("survreg_robust", "retinopathy", function(rows, dist) {
  fit <- do.call(survreg, list(Surv(time, status) ~ group + risk, rows, dist = dist, control = control, cluster = quote(cluster)))
  data.frame(std_error = sqrt(diag(vcov(fit))))
})

write_case_answers("survreg_fixed", only = "genfan", function(rows, name) {
  fit <- model(rows, NULL, "weibull", scale = 1 / 2)
  data.frame(scale = exp(coef(fit)[[1]]), log_std_error = sqrt(vcov(fit)[1]), quantiles(fit, rows[1, ]))
})
