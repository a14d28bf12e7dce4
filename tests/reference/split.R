# Start/stop rows by tmerge and survSplit. The inputs are data sets of R's survival package.

inputs <- list(
  # Crowley and Hu (1977): the Stanford heart transplants. As in the vignette "Using time dependent
  # covariates", the death on the day of acceptance is put half a day later.
  jasa = with(jasa, data.frame(
    patient = seq_along(futime), futime = pmax(futime, 0.5), fustat, wait = wait.time, surgery,
    accepted = format(accept.dt), last_seen = format(fu.date), operated = format(tx.date)
  )),
  # Murtaugh et al. (1994): the Mayo Clinic trial in primary biliary cirrhosis, and its laboratory
  # results. Status 1 is a transplant, and 2 is death.
  pbc_patients = pbc[1:312, c("id", "time", "status", "trt")],
  pbc_visits = pbcseq[c("id", "day", "bili", "chol", "ascites")],
  # Fleming and Harrington (1991), appendix D.2: infections in chronic granulomatous disease.
  cgd0 = cgd0[c("id", "treat", "steroids", "futime", paste0("etime", 1:7))]
)
for (name in names(inputs)) write_exact(inputs[[name]], "data", name)

write_rows <- function(name, rows, id, others) {
  rows <- rows[order(rows[[id]], rows$tstart), c(id, "tstart", "tstop", "event", others)]
  write_exact(setNames(rows, c("subject", "start", "stop", "event", others)), "answers", name)
}
at_breaks <- function(rows, breaks) survSplit(Surv(tstart, tstop, event) ~ ., rows, cut = breaks, episode = "period")

heart <- inputs$jasa
heart <- tmerge(heart[c("patient", "surgery")], heart, patient, event = event(futime, fustat), transplanted = tdc(wait))
write_rows("split_jasa", at_breaks(heart, c(30, 365)), "patient", c("surgery", "transplanted", "period"))

liver <- with(inputs, tmerge(pbc_patients[c("id", "trt")], pbc_patients, id, event = event(time, status)))
liver <- tmerge(liver, inputs$pbc_visits, id, bili = tdc(day, bili), chol = tdc(day, chol), ascites = tdc(day, ascites))
write_rows("split_pbc", liver, "id", c("trt", "bili", "chol", "ascites"))

infections <- tmerge(inputs$cgd0[1:3], inputs$cgd0, id, tstop = futime)
for (column in paste0("etime", 1:7)) {
  times <- data.frame(id = inputs$cgd0$id, at = inputs$cgd0[[column]])
  infections <- tmerge(infections, times, id, event = event(at))
}
write_rows("split_cgd0", at_breaks(infections, c(100, 200, 300)), "id", c("treat", "steroids", "period"))
