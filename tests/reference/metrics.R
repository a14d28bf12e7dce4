# A Cox model of recurrence-free survival from rotterdam, judged on gbsg (Royston and Altman, 2013).
# gbsg has one kind of event and no delayed entry, so causes and entries are made from the patient's number.

suppressMessages(library(riskRegression))
Hist <- prodlim::Hist

train <- survival::rotterdam
train$status <- pmax(train$recur, train$death)
train$time <- ifelse(train$recur == 1, train$rtime, train$dtime)
fit <- coxph(Surv(time, status) ~ age + meno + grade + log1p(nodes) + log1p(pgr) + hormon, train)

gbsg <- survival::gbsg
at <- c(365, 730, 1826)
rows <- data.frame(time = gbsg$rfstime, status = gbsg$status, cause = gbsg$status * (1 + (gbsg$pid %% 3 == 0)))
rows$entry <- floor(rows$time * (gbsg$pid %% 4) / 8)
rows$risk <- round(unname(predict(fit, gbsg)), 4)
baseline <- summary(survfit(fit), times = at)$cumhaz
predicted <- signif(1 - exp(-outer(exp(rows$risk), baseline)), 8)
rows[paste0("by_", at)] <- predicted
write_exact(rows, "data", "gbsg_judged")

answer <- function(metric, time, estimate, std_error) data.frame(metric, time, estimate, std_error)

overall <- function(formula) {
  harrell <- concordance(formula, rows, reverse = TRUE)
  slope <- coxph(formula, rows, eps = 1e-11)
  rbind(
    answer("concordance", NA, harrell$concordance, sqrt(harrell$var)),
    answer("calibration-slope", NA, coef(slope), sqrt(vcov(slope)[1]))
  )
}

uno <- do.call(rbind, lapply(at, function(t) {
  found <- concordance(Surv(time, status) ~ risk, rows, reverse = TRUE, timewt = "n/G2", ymax = t)
  answer("uno-concordance", t, found$concordance, sqrt(found$var))
}))

at_times <- function(outcome) {
  data <- data.frame(time = rows$time, outcome)
  found <- Score(list(cox = predicted), Hist(time, outcome) ~ 1, data, times = at, cause = 1, summary = "ipa")
  auc <- as.data.frame(found$AUC$score)
  brier <- subset(as.data.frame(found$Brier$score), model == "cox")
  # R has no standard error for the scaled Brier score or for observed/expected.
  observed <- summary(survfit(Surv(time, factor(outcome)) ~ 1, data), times = at)$pstate[, 2]
  rbind(
    answer("auc", auc$times, auc$AUC, auc$se),
    answer("brier", brier$times, brier$Brier, brier$se),
    answer("scaled-brier", brier$times, brier$IPA, NA),
    answer("observed/expected", at, observed / colMeans(predicted), NA)
  )
}

write_exact(rbind(
  data.frame(case = "gbsg", rbind(overall(Surv(time, status) ~ risk), uno, at_times(rows$status))),
  data.frame(case = "gbsg_causes", at_times(rows$cause)),
  data.frame(case = "gbsg_entry", overall(Surv(entry, time, status) ~ risk))
), "answers", "metrics")
