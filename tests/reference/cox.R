# The Cox model of the group and all covariates, with its tests, residuals and predictions.

independent <- c("lung_covariates", "pbc", "veteran_covariates", "ties_covariates", "ties_covariates_everything", "heart")
robust <- c("retinopathy", "cgd", "rotterdam", "study_clusters_weights", "study_repeated", "study_everything")
control <- coxph.control(eps = 1e-12, toler.chol = 1e-14, iter.max = 50)

prepared <- function(rows, name) {
  if (name %in% independent) rows <- subjects(rows)[setdiff(names(rows), "weight")]
  rows[] <- lapply(rows, as.vector)  # levels in the order of the alphabet, as from a CSV file
  if (is.null(rows$weight)) rows$weight <- 1
  rows$unit <- if (!is.null(rows$cluster)) rows$cluster else if (!is.null(rows$id)) rows$id else seq_len(nrow(rows))
  rows
}
columns <- function(rows) c("group", setdiff(covariates_of(rows), "unit"))

model <- function(rows, ties, terms = columns(rows), sandwich = FALSE, settings = control, ...) {
  left <- if (is.null(rows$entry)) "Surv(time, status)" else "Surv(entry, time, status)"
  right <- c(terms, if (rows$stratum[1] != "") "strata(stratum)")
  arguments <- list(
    as.formula(paste(left, "~", paste(right, collapse = "+"))), rows, weights = quote(weight),
    ties = ties, robust = sandwich, control = settings, model = TRUE, ...
  )
  do.call(coxph, c(arguments, if (sandwich) list(cluster = quote(unit))))
}

for_ties <- function(topic, only, answer) {
  write_case_answers(topic, only = only, function(rows, name) {
    rows <- prepared(rows, name)
    do.call(rbind, lapply(c("efron", "breslow"), function(ties) {
      sandwich <- name %in% robust
      data.frame(ties, answer(model(rows, ties, sandwich = sandwich), rows, ties, sandwich))
    }))
  })
}

for_ties("cox", c(independent, robust), function(fit, ...) {
  data.frame(coef = coef(fit), std_error = sqrt(diag(vcov(fit))))
})

for_ties("cox_summary", c(independent, robust), function(fit, rows, ...) {
  rows$risk <- fit$linear.predictors
  c_index <- concordance(response(rows) ~ risk + strata(stratum), rows, weights = weight, cluster = unit, reverse = TRUE)
  data.frame(loglik = fit$loglik[2], aic = AIC(fit), bic = BIC(fit), concordance = coef(c_index), concordance_se = sqrt(vcov(c_index)))
})

for_ties("cox_ph", independent, function(fit, ...) {
  do.call(rbind, lapply(c("km", "rank", "identity", "log"), function(transform) {
    table <- cox.zph(fit, transform)$table
    data.frame(transform, statistic = table[, "chisq"], df = table[, "df"], p_value = table[, "p"])
  }))
})

# Each column given the others, and then all. The score test is that of the full model, started at
# the restricted maximum.
for_ties("cox_tests", independent, function(fit, rows, ties, ...) {
  each <- lapply(columns(rows), function(column) {
    tested <- fit$assign[[column]]
    smaller <- model(rows, ties, setdiff(columns(rows), column))
    start <- replace(0 * coef(fit), -tested, coef(smaller))
    at_start <- model(rows, ties, init = start, settings = coxph.control(iter.max = 0))
    wald <- coef(fit)[tested] %*% solve(vcov(fit)[tested, tested], coef(fit)[tested])
    data.frame(statistic = c(anova(smaller, fit)$Chisq[2], wald, at_start$score), df = length(tested))
  })
  global <- data.frame(statistic = c(2 * diff(fit$loglik), fit$wald.test, fit$score), df = length(coef(fit)))
  rbind(do.call(rbind, each), global)
})

for_ties("cox_robust_tests", robust, function(fit, ...) data.frame(statistic = c(fit$wald.test, fit$rscore)))

unweighted <- setdiff(independent, "ties_covariates_everything")
for_ties("cox_residuals", unweighted, function(fit, rows, ...) {
  by_subject <- function(type) residuals(fit, type, collapse = rows$unit)[1:25]
  data.frame(martingale = by_subject("martingale"), deviance = by_subject("deviance"))
})

# Tied events have no order, so the residuals are added up at each of the first times.
for_ties("cox_schoenfeld", unweighted, function(fit, ...) {
  scaled <- cox.zph(fit, terms = FALSE)
  sums <- head(rowsum(scaled$y, scaled$time), 5)
  data.frame(time = as.numeric(rownames(sums)), residual = c(sums))
})

# For the first three rows. The start of a conditional curve is between two event times.
for_ties("cox_predict", independent, function(fit, rows, ...) {
  at <- quantile(rows$time, c(0.25, 0.6), type = 1, names = FALSE)
  do.call(rbind, lapply(which(!duplicated(sub("[.].*", "", rownames(rows))))[1:3], function(row) {
    curve <- function(...) survfit(fit, rows[row, ], conf.type = "log-log", ...)
    whole <- summary(curve(), at)
    later <- summary(curve(start.time = at[1] + 0.25), at[2])
    quantiles <- quantile(curve(), c(0.3, 0.55))
    data.frame(
      time = at, survival = whole$surv,
      std_error = whole$std.err, ci_lower = whole$lower, ci_upper = whole$upper,
      quantile = c(quantiles$quantile), quantile_lower = c(quantiles$lower), quantile_upper = c(quantiles$upper),
      rmst = sapply(at, function(tau) summary(curve(), rmean = tau)$table[["rmean"]]),
      later = later$surv, later_std_error = later$std.err
    )
  }))
})
