# Gray's test and the Fine-Gray model from cmprsk, which takes repeated rows in place of weights.

with_causes <- c("pbc", "mgus2", "causes_untied", "causes_tied", "causes_everything")

write_case_answers("gray_test", only = with_causes, function(rows, name) {
  rows <- subjects(rows)
  tests <- cmprsk::cuminc(rows$time, rows$cause, rows$group, rows$stratum)$Tests
  data.frame(cause = as.integer(rownames(tests)), statistic = tests[, "stat"], df = tests[, "df"])
})

write_case_answers("fine_gray", only = setdiff(with_causes, "causes_everything"), function(rows, name) {
  rows <- subjects(rows)
  design <- model.matrix(reformulate(c("group", covariates_of(rows))), rows)[, -1]
  do.call(rbind, lapply(1:2, function(cause) {
    fit <- cmprsk::crr(rows$time, rows$cause, design, failcode = cause, gtol = 1e-13, maxiter = 100)
    data.frame(cause, coef = fit$coef, std_error = sqrt(diag(fit$var)))
  }))
})
