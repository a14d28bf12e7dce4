# The inputs. Each has `time` and a 0/1 `status`, and may have `group`, `stratum`, `entry` and a
# whole-number `weight`. Keys are lower-case words, which R and pandas sort alike.

published <- function(name, package) get(data(list = name, package = package, envir = environment()))

# The committed copy stands in where a package of data is not installed.
or_committed <- function(case, rows) {
  tryCatch(rows, packageNotFoundError = function(error) read.csv(file.path("data", paste0(case, ".csv"))))
}

# "3+" is censored at 3.
observed <- function(text, ...) {
  times <- strsplit(text, " ")[[1]]
  data.frame(time = as.numeric(sub("+", "", times, fixed = TRUE)), status = 1 - endsWith(times, "+"), ...)
}

groups <- function(...) {
  texts <- list(...)
  do.call(rbind, lapply(names(texts), function(name) observed(texts[[name]], group = name)))
}

# Few distinct times, so that events, censorings and entries tie in every way.
tied <- function(seed, n) {
  set.seed(seed)
  entry <- sample(0:3, n, replace = TRUE, prob = 4:1)
  data.frame(
    entry = entry, time = entry + sample(5, n, replace = TRUE), status = rbinom(n, 1, 0.6),
    group = sample(c("a", "b", "c"), n, replace = TRUE), stratum = sample(c("x", "y"), n, replace = TRUE),
    weight = sample(0:4, n, replace = TRUE)
  )
}

cases <- list(
  # Drzewiecki's patients, in Andersen, Borgan, Gill and Keiding (1993).
  melanoma = or_committed("melanoma", with(published("melanoma", "timereg"), data.frame(
    time = days, status = 0 + (status != 2), group = c("female", "male")[sex + 1]
  ))),
  # Loprinzi et al. (1994).
  lung = with(lung, data.frame(time, status = status - 1, group = c("male", "female")[sex])),
  # The Veterans Administration lung cancer trial, in Kalbfleisch and Prentice (1980).
  veteran = with(veteran, data.frame(
    time, status, group = as.character(celltype), stratum = c("standard", "test")[trt]
  )),
  # Freireich et al. (1963).
  leukemia = or_committed("leukemia", with(published("drug6mp", "KMsurv"), rbind(
    data.frame(time = t2, status = relapse, group = "mercaptopurine"),
    data.frame(time = t1, status = 1, group = "placebo")
  ))),
  # Nahman et al. (1992): infections of dialysis catheters. The curves cross.
  kidney = or_committed("kidney", with(published("kidney", "KMsurv"), data.frame(
    time, status = delta, group = c("surgical", "percutaneous")[type]
  ))),
  # Kardaun (1983): times in tenths of a year.
  larynx = or_committed("larynx", with(published("larynx", "KMsurv"), data.frame(
    time, status = delta, group = c("i", "ii", "iii", "iv")[stage]
  ))),
  # Hyde (1977): residents of Channing House by age in months, from 68 years on.
  channing = or_committed("channing", with(subset(published("channing", "KMsurv"), age > pmax(ageentry, 816)), data.frame(
    entry = pmax(ageentry, 816), time = age, status = death, group = c("male", "female")[gender]
  ))),

  one_event = observed("3"),
  one_censoring = observed("3+"),
  all_censored = observed("1+ 2+ 2+ 5+"),
  all_tied = observed("4 4 4 4+ 4+"),
  censored_first = observed("1+ 2+ 3 4+ 5 6+"),
  events_at_zero = groups(a = "0 0 0+ 1 2+ 3", b = "0+ 0 2 2 4+"),
  last_is_event = groups(a = "1 2+ 3 3", b = "2 2 4+ 6"),
  group_without_events = groups(a = "1 2 4 5+", b = "2+ 3+ 6+"),
  group_never_at_risk = groups(a = "1+ 1+", b = "2 3 5+ 7", c = "2 4+ 6 6 8+"),
  one_group_fails_first = groups(a = "1 2 3", b = "4 5 6"),
  stratum_of_one_group = rbind(
    data.frame(groups(a = "1 3 3 6+", b = "2 3+ 5 7"), stratum = "x"),
    data.frame(groups(b = "1 2+ 4 4"), stratum = "y")
  ),
  entry_after_gap = data.frame(observed("2 3+ 7 8+ 9"), entry = c(0, 0, 5, 5, 7)),
  entry_after_zero = data.frame(observed("2 3 7 8+ 9"), entry = c(0, 1, 3, 5, 5)),
  ties = tied(1, 60)[c("time", "status", "group")],
  ties_strata = tied(2, 80)[c("time", "status", "group", "stratum")],
  ties_weights = tied(3, 50)[c("time", "status", "group", "weight")],
  ties_entry = tied(4, 60)[c("entry", "time", "status", "group")],
  ties_everything = tied(5, 120)
)
