# Contrasts of coxph, survreg and crr, and the summaries and curves of rms, in the bundled data.

suppressMessages(library(rms))
d <- subset(lung, !is.na(ph.ecog) & !is.na(inst))
d <- transform(d, sex = factor(sex), ecog = factor(pmin(ph.ecog, 2)), w = 1 + age %% 3 / 2)
tight <- coxph.control(eps = 1e-12, toler.chol = 1e-14)
knots <- quantile(d$age, c(0.05, 0.35, 0.65, 0.95), names = FALSE)
quartiles <- quantile(d$age, 1:3 / 4, names = FALSE)
answers <- list()
keep <- function(case, estimate, std_error) {
  answers[[length(answers) + 1]] <<- data.frame(case, estimate = c(estimate), std_error = c(std_error))
}
contrasts_of <- function(case, b, variance, contrasts) {
  keep(case, contrasts %*% b, sqrt(diag(contrasts %*% variance %*% t(contrasts))))
}

# Sex within each ECOG score, the scores within each sex, and age.
design <- function(sex, ecog, age = 0) {
  model.matrix(~ sex * ecog + age, data.frame(sex = factor(sex, 1:2), ecog = factor(ecog, 0:2), age))[, -1]
}
cells <- design(c(2, 2, 2, 1, 1, 2, 2, 1), c(0, 1, 2, 1, 2, 1, 2, 0), c(rep(0, 7), 1)) -
  design(c(1, 1, 1, 1, 1, 2, 2, 1), c(0, 1, 2, 0, 0, 0, 0, 0))
model <- Surv(time, status) ~ sex * ecog + age
fits <- list(
  cox = coxph(model, d, control = tight),
  breslow = coxph(model, d, ties = "breslow", control = tight),
  robust = coxph(model, d, weights = w, cluster = inst, control = tight)
)
for (dist in c("weibull", "exponential", "lognormal", "loglogistic")) {
  fits[[dist]] <- survreg(model, d, dist = dist, control = survreg.control(rel.tolerance = 1e-13))
}
for (case in names(fits)) {
  terms <- colnames(cells)
  contrasts_of(case, coef(fits[[case]])[terms], vcov(fits[[case]])[terms, terms], cells)
}

d$cause <- ifelse(d$status == 1, 0, 1 + d$age %% 2)
fit <- coxph(Surv(time, cause == 2) ~ sex * ecog + age, d, control = tight)
contrasts_of("cause", coef(fit), vcov(fit), cells)
fit <- cmprsk::crr(d$time, d$cause, design(d$sex, d$ecog, d$age), failcode = 2, gtol = 1e-12)
contrasts_of("fine-gray", fit$coef, fit$var, cells)

limits <- datadist(d)
limits$limits["Adjust to", "age"] <- 60
assign("effects_limits", limits, globalenv())
options(datadist = "effects_limits")
fit <- eval(bquote(cph(Surv(time, status) ~ sex * rcs(age, .(knots)), d, eps = 1e-11)))
for (age in quartiles) {
  found <- rms::contrast(fit, list(sex = "2", age = age), list(sex = "1", age = age))
  keep("spline", found$Contrast, found$SE)
}
for (sex in c("1", "2")) {
  found <- eval(bquote(summary(fit, age = .(quartiles[-2]), sex = .(sex))))
  keep("spline", found[1, "Effect"], found[1, "S.E."])
}
fit <- eval(bquote(cph(Surv(time, status) ~ sex + rcs(age, .(knots)), d, eps = 1e-11)))
found <- Predict(fit, age = c(40, 55, 70, 85), ref.zero = TRUE)
keep("curve", found$yhat, (found$upper - found$yhat) / qnorm(0.975))
options(datadist = NULL)

fit <- coxph(Surv(time, status) ~ log(age) + I(age^2), d, control = tight)
at <- c(50, 75)
contrasts_of("functions", coef(fit), vcov(fit), cbind(log(at / quartiles[2]), at^2 - quartiles[2]^2))

for (covariate in c("factor(sex)", "age", "log(meal.cal)")) {
  fit <- coxph(as.formula(paste("Surv(time, status) ~", covariate)), lung, control = tight)
  keep("univariable", coef(fit), sqrt(vcov(fit)))
}
write_exact(do.call(rbind, answers), "answers", "effects")
