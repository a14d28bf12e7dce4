# The tables of a paper, for the colon trial. Recurrence (1) competes with death before it (2).

deaths <- colon[colon$etype == 2, ]
deaths$rx <- factor(deaths$rx, c("Obs", "Lev", "Lev+5FU"))
first <- colon[colon$etype == 1, ]
deaths$first <- first$time
deaths$cause <- ifelse(first$status == 1, 1, 2 * deaths$status)
arms <- c("Lev", "Lev+5FU")
pair <- function(arm) droplevels(deaths[deaths$rx %in% c("Obs", arm), ])

models <- c(plain = "", stratified = "+ strata(node4)", adjusted = "+ age + factor(differ)", robust = "")
write_exact(do.call(rbind, lapply(names(models), function(name) {
  do.call(rbind, lapply(arms, function(arm) {
    fit <- coxph(as.formula(paste("Surv(time, status) ~ rx", models[name])), pair(arm), robust = name == "robust")
    data.frame(case = name, group = arm, hazard_ratio = exp(coef(fit))[1], std_error = sqrt(vcov(fit)[1, 1]))
  }))
})), "answers", "pairwise_ratios")

fine_gray <- function(rows) {
  fit <- cmprsk::crr(rows$first, rows$cause, model.matrix(~ rx + age, rows)[, -1], gtol = 1e-12)
  summary(fit)$conf.int[, -2]
}
gray <- function(rows) cmprsk::cuminc(rows$first, rows$cause, rows$rx)$Tests[1, "pv"]
curves <- cmprsk::timepoints(cmprsk::cuminc(deaths$first, deaths$cause, deaths$rx), 1826)$est
write_exact(do.call(rbind, lapply(1:2, function(i) {
  rows <- deaths[deaths$rx == arms[i], ]
  data.frame(
    group = arms[i], n_cause = sum(rows$cause == 1), n_competing = sum(rows$cause == 2),
    incidence = curves[i + 1], joint = t(unname(fine_gray(deaths)[i, ])),
    pairwise = t(unname(fine_gray(pair(arms[i]))[1, ])), p_value = gray(pair(arms[i])), p_all = gray(deaths)
  )
})), "answers", "incidence_report")

ratios <- function(terms) {
  fit <- summary(coxph(as.formula(paste("Surv(time, status) ~", terms)), deaths))
  data.frame(ratio = fit$conf.int[, 1], lower = fit$conf.int[, 3], upper = fit$conf.int[, 4],
             p_value = fit$coefficients[, 5], n = fit$n, n_event = fit$nevent)
}
terms <- c("rx", "nodes", "factor(differ)")
write_exact(rbind(
  data.frame(case = "Univariable", do.call(rbind, lapply(terms, ratios))),
  data.frame(case = "Multivariable", ratios(paste(terms, collapse = "+")))
), "answers", "regression_report")
