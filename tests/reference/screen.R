# A Cox model for each of many columns, on the rows that have it, with ties, strata, entry and frequencies.

set.seed(28)
n <- 60
x <- round(matrix(rnorm(n * 20), n), 2) * rep(c(1, 100, 0.01, 1), each = n)
colnames(x) <- paste0("x", seq_len(ncol(x)))
time <- ceiling(8 * rexp(n, exp(x[, 1]))) + 1
x[runif(length(x)) < 0.15] <- NA
rows <- data.frame(
  time, status = rbinom(n, 1, 0.75), entry = floor(runif(n) * time / 2), stratum = seq_len(n) %% 2,
  weight = 1 + seq_len(n) %% 3, x
)
write_exact(rows, "answers", "screen_rows")

grid <- expand.grid(covariate = colnames(x), ties = c("efron", "breslow"), everything = 0:1, stringsAsFactors = FALSE)
write_exact(do.call(rbind, lapply(seq_len(nrow(grid)), function(i) with(grid[i, ], {
  model <- if (everything) "Surv(entry, time, status) ~ strata(stratum) +" else "Surv(time, status) ~"
  fit <- coxph(
    as.formula(paste(model, covariate)), if (everything) subjects(rows) else rows, ties = ties,
    control = coxph.control(eps = 1e-12, toler.chol = 1e-14)
  )
  data.frame(
    covariate, ties, everything, n = fit$n, n_event = fit$nevent, coef = coef(fit),
    std_error = sqrt(diag(vcov(fit))), p_value = coef(summary(fit))[, "Pr(>|z|)"]
  )
}))), "answers", "screen")
