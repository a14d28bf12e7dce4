# glmnet's elastic net on times without ties: few terms, and more terms than rows.

set.seed(27)
n <- 40
x <- round(matrix(rnorm(n * 60), n) + rnorm(n) / 2, 2) * rep(c(1, 10, 0.1), each = n)
colnames(x) <- paste0("x", seq_len(ncol(x)))
time <- rank(rexp(n, exp(x[, 1] - x[, 2] / 10)))
rows <- data.frame(time, status = rbinom(n, 1, 0.75), weight = 1 + seq_len(n) %% 3 / 2, x)
write_exact(rows, "answers", "penalties_rows")

glmnet::glmnet.control(fdev = 0, devmax = 1, epsnr = 1e-12, mxitnr = 10000)
grid <- expand.grid(terms = c(6, 60), l1_ratio = c(0, 0.1, 0.5, 1), penalty = c(0.3, 0.08), weighted = 0:1)
write_exact(do.call(rbind, lapply(seq_len(nrow(grid)), function(i) with(grid[i, ], {
  fit <- glmnet::glmnet(
    x[, seq_len(terms)], Surv(rows$time, rows$status), family = "cox", alpha = l1_ratio,
    lambda = penalty * 2^(4:0), weights = rows$weight^weighted, thresh = 1e-22, maxit = 1e8
  )
  data.frame(terms, l1_ratio, penalty, weighted, coefficient = as.numeric(fit$beta[, 5]))
}))), "answers", "penalties")
glmnet::glmnet.control(factory = TRUE)
