# The subgroup table and the one-sided tests of the colon trial, which survaccessor bundles.

deaths <- colon[colon$etype == 2, ]
deaths$rx <- factor(deaths$rx, c("Obs", "Lev", "Lev+5FU"))

models <- list(
  plain = list(more = "", robust = FALSE),
  stratified_adjusted = list(more = "+ age + strata(node4)", by_level = "+ age:level", robust = FALSE),
  robust = list(more = "", robust = TRUE)
)

fitted <- function(terms, rows, model) {
  coxph(as.formula(paste("Surv(time, status) ~", terms, model$more)), rows, robust = model$robust)
}

interaction_p <- function(rows, model) {
  full <- fitted(paste("rx * level", model$by_level), rows, model)
  crossed <- grep("^rx.*:", names(coef(full)))
  statistic <- if (model$robust) {
    coef(full)[crossed] %*% solve(vcov(full)[crossed, crossed], coef(full)[crossed])
  } else {
    2 * (full$loglik[2] - fitted(paste("rx + level", model$by_level), rows, model)$loglik[2])
  }
  pchisq(drop(statistic), length(crossed), lower.tail = FALSE)
}

subgroup <- function(rows, model) {
  fit <- fitted("rx", rows, model)
  n <- as.vector(table(rows$rx))
  events <- as.vector(tapply(rows$status, rows$rx, sum))
  data.frame(
    group = c("Lev", "Lev+5FU"), n = n[-1], n_event = events[-1], n_reference = n[1],
    n_event_reference = events[1], hazard_ratio = exp(coef(fit))[1:2],
    std_error = sqrt(diag(vcov(fit)))[1:2], p_value = coef(summary(fit))[1:2, "Pr(>|z|)"]
  )
}

write_exact(do.call(rbind, lapply(names(models), function(name) {
  do.call(rbind, lapply(c("All", "sex", "differ"), function(column) {
    deaths$level <- factor(if (column == "All") "All" else deaths[[column]])
    rows <- deaths[!is.na(deaths$level), ]
    p <- if (column == "All") NA_real_ else interaction_p(rows, models[[name]])
    do.call(rbind, lapply(split(rows, rows$level), function(part) {
      data.frame(
        case = name, factor = column, level = as.character(part$level[1]),
        subgroup(part, models[[name]]), p_interaction = p
      )
    }))
  }))
})), "answers", "subgroups")

two_arms <- droplevels(deaths[deaths$rx != "Lev", ])
write_exact(do.call(rbind, lapply(c("", "+ strata(node4)"), function(more) {
  test <- survdiff(as.formula(paste("Surv(time, status) ~ rx", more)), two_arms)
  z <- sum(as.matrix(test$obs - test$exp)[2, ]) / sqrt(test$var[2, 2])
  data.frame(stratified = more != "", less = pnorm(z), greater = pnorm(z, lower.tail = FALSE))
})), "answers", "one_sided_logrank")
