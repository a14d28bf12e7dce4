# Valve seats replaced in 41 diesel engines (Nelson 1995), as R's survival has them. Two engines had
# two replacements on one day; R needs those a moment apart.
seats <- valveSeat
seats$start <- ave(seats$time, seats$id, FUN = function(t) c(0, head(t, -1)))
write_exact(seats, "data", "valve_seats")
seats$time <- seats$time - 0.01 * duplicated(seats[c("id", "time")], fromLast = TRUE)
seats$start <- ave(seats$time, seats$id, FUN = function(t) c(0, head(t, -1)))
curve <- survfit(Surv(start, time, status) ~ 1, seats, id = id, robust = TRUE)
at <- findInterval(700, curve$time)
cox <- coxph(Surv(start, time, status) ~ I(id %% 2), seats, cluster = id)
write_exact(
  data.frame(cumhaz = curve$cumhaz[at], std_error = curve$std.chaz[at],
             coef = unname(coef(cox)), coef_se = sqrt(vcov(cox)[1])),
  "answers", "valve_seats"
)
