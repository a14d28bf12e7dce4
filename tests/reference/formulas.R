# Splines and interactions: coxph and survreg with splines::ns, cox.zph, and rms::anova.
library(splines)
set.seed(24)
n <- 240
d <- data.frame(
  age = round(runif(n, 30, 80), 1), dose = round(rexp(n) + 0.1, 2), flag = rbinom(n, 1, 0.5),
  arm = sample(c("A", "B"), n, TRUE), stage = sample(c("I", "II", "III"), n, TRUE),
  site = sample(c("x", "y"), n, TRUE)
)
# In arm B nobody has grade g3, or the reference level of kind.
d$grade <- ifelse(d$arm == "B", sample(c("g1", "g2"), n, TRUE), sample(c("g1", "g2", "g3"), n, TRUE))
d$kind <- ifelse(d$arm == "B", sample(c("k2", "k3"), n, TRUE), sample(c("k1", "k2", "k3"), n, TRUE))
failure <- rweibull(n, 1.3, 30 * exp(-((d$age - 55) / 30)^2 + 0.3 * (d$arm == "B") * d$dose))
censoring <- runif(n, 5, 90)
d$time <- ceiling(pmin(failure, censoring))
d$status <- as.integer(failure <= censoring)
write_exact(d, "data", "formulas")

# The first two lie outside the knots, and the last in both empty cells.
new <- data.frame(
  age = c(20, 90, 50, 60), dose = c(0.05, 4, 1, 0.5), flag = c(0, 1, 1, 0), arm = c("A", "B", "A", "B"),
  stage = c("I", "III", "II", "II"), site = c("x", "y", "y", "x"), grade = c("g3", "g2", "g1", "g3"),
  kind = c("k1", "k3", "k2", "k1")
)
write_exact(new, "data", "formulas_new")

knots <- lapply(d[c("age", "dose")], quantile, c(0.05, 0.35, 0.65, 0.95), names = FALSE)
natural <- function(x, k) unclass(ns(x, knots = k[2:3], Boundary.knots = k[c(1, 4)]))[, 1:3, drop = FALSE]
harrell <- function(x, k) Hmisc::rcspline.eval(x, k, inclx = TRUE)
in_r <- function(text, spline) as.formula(paste("Surv(time, status) ~", gsub("spline\\((\\w+)\\)", spline, text)))
formulas <- c(
  "spline(age)", "age*dose", "age*stage", "arm*stage", "flag*stage", "flag*log(dose)", "spline(age)*arm",
  "spline(age)*dose", "spline(age)*flag", "spline(age)*spline(dose)", "arm*stage*age", "age:stage", "age:dose",
  "arm + arm:stage", "arm + arm:spline(age)", "arm:stage", "arm*grade + age", "arm*kind + age",
  "arm*grade*dose", "arm*stage + strata(site)", "arm*grade + strata(site)", "age*arm + strata(arm)",
  "spline(age)*stage + strata(stage)"
)
answers <- list()
add <- function(case, model, quantity, name, value) {
  answers[[length(answers) + 1]] <<- data.frame(case, model, quantity, name, value = as.double(value))
}
as_ours <- function(names) gsub("(arm|stage|grade|kind)(\\w+)", "\\1[\\2]", names)
add_coefficients <- function(case, model, fit) {
  if (grepl("spline", case)) return()  # the bases differ
  b <- coef(fit)
  add(case, model, "coef", as_ours(names(b)), b)
  add(case, model, "coef_se", as_ours(names(b)), ifelse(is.na(b), NA, sqrt(diag(fit$var))[seq_along(b)]))
}
# survfit refuses an interaction without its main effects, so it is given R's own columns.
curves_of <- function(fit, case) {
  columns <- function(rows) {
    x <- model.matrix(fit, data = rows)[, !is.na(coef(fit)), drop = FALSE]
    stratum <- if (grepl("strata", case)) rows[[sub(".*strata\\((\\w+)\\)", "\\1", case)]] else "all"
    data.frame(rows[c("time", "status")], stratum, x = unname(x))
  }
  own <- columns(d)
  terms <- c(names(own)[-(1:3)], if (grepl("strata", case)) "strata(stratum)")
  plain <- coxph(reformulate(terms, "Surv(time, status)"), own, control = tight, model = TRUE)
  rows <- columns(data.frame(new, time = 1, status = 1))
  lapply(1:4, function(i) summary(survfit(plain, rows[i, ]), times = 15))
}
add_zph <- function(case) {
  # The test of an interaction alone depends on where the spline is 0, so it takes Harrell's basis.
  # cox.zph fails on a main effect that the strata absorb, so that is left out.
  tested <- sub("^(.*)\\*(\\w+) \\+ strata\\(\\2\\)", "\\1 + \\1:\\2 + strata(\\2)", case)
  fit <- coxph(in_r(tested, "harrell(\\1, knots$\\1)"), d, control = tight, model = TRUE)
  zph <- cox.zph(fit)$table
  names <- sub("GLOBAL", "global", gsub("harrell\\((\\w+), [^)]*\\)", "spline(\\1)", rownames(zph)))
  add(case, "cox", "zph", names, zph[, "chisq"])
  add(case, "cox", "zph_df", names, zph[, "df"])
}
tight <- coxph.control(eps = 1e-11, iter.max = 100)
for (case in formulas) {
  formula <- in_r(case, "natural(\\1, knots$\\1)")
  fit <- coxph(formula, d, control = tight, model = TRUE)
  add_coefficients(case, "cox", fit)
  add(case, "cox", "fit", c("loglik", "n_params"), c(fit$loglik[2], sum(!is.na(coef(fit)))))
  curves <- curves_of(fit, case)
  add(case, "cox", "prediction", 1:4, sapply(curves, `[[`, "surv"))
  add(case, "cox", "prediction_se", 1:4, sapply(curves, `[[`, "std.err"))
  if (case != "arm:stage") add_zph(case)  # cox.zph fails on that one
  if (grepl("strata", case)) next
  fit <- survreg(formula, d, control = survreg.control(rel.tolerance = 1e-12, maxiter = 100))
  add_coefficients(case, "weibull", fit)
  add(case, "weibull", "fit", c("loglik", "n_params"), c(fit$loglik[2], sum(!is.na(coef(fit))) + 1))
  fit$coefficients[is.na(fit$coefficients)] <- 0  # else every prediction is NA
  median <- predict(fit, new, type = "uquantile", p = 0.5, se.fit = TRUE)
  add(case, "weibull", "prediction", 1:4, median$fit)
  add(case, "weibull", "prediction_se", 1:4, median$se.fit)
}

# Likelihood ratios where a cell is empty.
for (model in c("cox", "weibull")) {
  loglik <- function(text) (if (model == "cox") coxph else survreg)(in_r(text, ""), d)$loglik[2]
  without <- c(arm = "kind + age", kind = "arm + age", `arm:kind` = "arm + kind + age")
  add("arm*kind + age", model, "ratio", names(without), 2 * (loglik("arm*kind + age") - sapply(without, loglik)))
}

case <- "spline(age)*arm + stage*dose"
formula <- in_r(case, "rcs(\\1, knots$\\1)")
rcs <- rms::rcs
fits <- list(
  cox = rms::cph(formula, d, eps = 1e-11, tol = 1e-13, iter.max = 100),
  weibull = rms::psm(formula, d, control = survreg.control(rel.tolerance = 1e-12))
)
for (model in names(fits)) {
  table <- anova(fits[[model]])
  rows <- sapply(c(
    "spline(age)" = "^age  ", "spline(age) nonlinear" = "^ Nonlinear \\(", arm = "^arm  ", stage = "^stage  ",
    dose = "^dose  ", "spline(age):arm" = "^age \\* arm", "stage:dose" = "^stage \\* dose", global = "^TOTAL$"
  ), grep, rownames(table))
  add(case, model, "wald", names(rows), table[rows, "Chi-Square"])
  add(case, model, "wald_df", names(rows), table[rows, "d.f."])
}
write_exact(do.call(rbind, answers), "answers", "formulas")
