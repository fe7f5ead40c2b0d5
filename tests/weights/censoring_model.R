# The censoring model of a trial and its visits: coefficients and standard errors, by each rule.
library(survival)
files <- commandArgs(TRUE)
trial <- read.csv(files[1])
long <- tmerge(trial, trial, id, lost = event(time, 1 - event))
long <- tmerge(long, read.csv(files[2]), id, marker = tdc(day, marker))
fits <- list(
  coxph(Surv(tstart, tstop, lost) ~ arm + age + marker, long, ties = "breslow"),
  coxph(Surv(time, 1 - event) ~ arm + age + male, trial, ties = "efron")
)
for (fit in fits) cat(format(c(coef(fit), sqrt(diag(vcov(fit)))), digits = 12), "\n")
