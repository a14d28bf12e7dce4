# A hazard ratio for each period, as in the vignette "Using time dependent covariates": survSplit,
# and then the groups in an interaction with strata(period).

rows <- frames$veteran_covariates
rows$subject <- seq_len(nrow(rows))
rows$weight <- 1 + rows$subject %% 3 / 2
rows$entry <- floor(rows$time * (rows$subject %% 4) / 8)
rows$family <- rows$subject %/% 3
cut <- function(formula) survSplit(formula, rows, cut = c(30, 100), episode = "period", start = "entry")
late <- cut(Surv(entry, time, status) ~ .)
rows$entry <- 0
early <- cut(Surv(entry, time, status) ~ .)

ratios <- function(case, data, by, rest = "", ...) {
  terms <- expand.grid(group = sort(unique(data[[by]]))[-1], period = 1:3, stringsAsFactors = FALSE)
  data$x <- mapply(function(g, p) 1 * (data[[by]] == g & data$period == p), terms$group, terms$period)
  formula <- as.formula(paste("Surv(entry, time, status) ~ x + strata(period)", rest))
  fit <- eval(substitute(coxph(formula, data, eps = 1e-11, ...)))
  own <- seq_len(nrow(terms))
  data.frame(case, terms, hazard_ratio = exp(coef(fit))[own], std_error = sqrt(diag(vcov(fit)))[own])
}

write_exact(rbind(
  ratios("plain", early, "stratum"),
  ratios("groups", early, "group"),
  ratios("breslow", early, "group", ties = "breslow"),
  ratios("covariates", early, "stratum", "+ karno + age"),
  ratios("strata", early, "stratum", "+ karno + strata(group)"),
  ratios("entry", late, "stratum"),
  ratios("entry and covariates", late, "stratum", "+ karno"),
  ratios("robust", early, "stratum", cluster = subject),
  ratios("everything", late, "stratum", "+ karno + strata(group)", weights = weight, cluster = family)
), "answers", "periods")
