# Inputs with covariates: every column that has no role in cases.R or study_data.R is one. The
# published sets are those of R's survival package.

with_covariates <- function(seed, n) {
  rows <- tied(seed, n)
  rows$x <- round(rnorm(n), 1)
  rows$site <- sample(c("p", "q", "r"), n, replace = TRUE)
  rows
}

with_causes <- function(seed, n, untied = FALSE) {
  rows <- without(with_covariates(seed, n), "entry")
  rows$cause <- rows$status * sample(3, n, replace = TRUE, prob = 3:1)
  if (untied) rows$time <- round(rows$time + runif(n), 5)
  rows
}

reliability <- function(name) {
  sets <- new.env()
  data(list = "reliability", package = "survival", envir = sets)
  sets[[name]]
}

regressions <- list(
  # Loprinzi et al. (1994).
  lung_covariates = na.omit(with(lung, data.frame(
    time, status = status - 1, group = c("male", "female")[sex], age, ecog = ph.ecog, loss = wt.loss
  ))),
  # The Mayo Clinic trial, in Therneau and Grambsch (2000). Cause 1 is a transplant, 2 is death.
  pbc = with(pbc[1:312, ], data.frame(
    time, status = 0 + (status == 2), cause = status, group = c("penicillamine", "placebo")[trt],
    age = round(age, 2), bili, albumin, stage = c("i", "ii", "iii", "iv")[pmax(stage, 2)]
  )),
  # In Kalbfleisch and Prentice (1980).
  veteran_covariates = with(veteran, data.frame(
    time, status, group = as.character(celltype), stratum = c("standard", "test")[trt], karno, age
  )),
  # Kyle et al. (2002). Cause 1 is progression, 2 is death before it.
  mgus2 = with(mgus2, data.frame(
    time = ifelse(pstat == 1, ptime, futime), status = 0 + (pstat | death),
    cause = ifelse(pstat == 1, 1, 2 * death), group = c("under70", "from70")[1 + (age >= 70)],
    sex = tolower(sex)
  )),
  # Hours to failure of diesel generator fans, in Nelson (1982).
  genfan = with(reliability("genfan"), data.frame(time = hours, status)),
  causes_untied = without(with_causes(23, 90, untied = TRUE), "stratum", "weight"),
  causes_tied = without(with_causes(24, 90), "stratum"),
  causes_everything = with_causes(25, 140),
  ties_covariates = without(with_covariates(21, 70), "entry", "stratum", "weight"),
  ties_covariates_everything = with_covariates(22, 130)
)

ROLES <- c("time", "status", "cause", "group", "stratum", "entry", "weight", "id", "cluster")
covariates_of <- function(rows) setdiff(names(rows), ROLES)
