# TADA with R's survival package: a vectorised long table and coxph.
#
# Usage: Rscript tada.R DATA.csv COUNTS.csv MODE
# DATA.csv has time, event, arm, the centred moments z* and the censoring covariates x*.
# COUNTS.csv has a column of counts for each fit. MODE is adjusted, ignored, or plain (one
# unweighted coxph). Prints "log_hr,seconds,peak_kB" for each fit.
suppressPackageStartupMessages(library(survival))

tilt <- function(z) {
  z <- sweep(z, 2, sqrt(colMeans(z^2)), "/")
  zeta <- numeric(ncol(z))
  loss <- function(zeta) sum(exp(z %*% zeta))
  for (iteration in 1:100) {
    m <- drop(exp(z %*% zeta))
    step <- solve(crossprod(z, z * m), colSums(z * m))
    while (loss(zeta - step) > sum(m) * (1 + 1e-12)) step <- step / 2
    zeta <- zeta - step
    if (max(abs(step)) < 1e-9) break
  }
  m <- drop(exp(z %*% zeta))
  m / mean(m)
}

control <- coxph.control(timefix = FALSE)
columns <- function(data, prefix) as.matrix(data[startsWith(names(data), prefix)])

plain <- function(data) coef(coxph(Surv(time, event) ~ arm + columns(data, "x"), data))[1]

# The bootstrap supplies the variance, so coxph's robust one would be wasted work.
ignored <- function(data) {
  m <- tilt(columns(data, "z"))
  data$weight <- pmin(m, quantile(m, 0.95, names = FALSE))
  coef(coxph(Surv(time, event) ~ arm, data, weights = weight, ties = "breslow",
             robust = FALSE, control = control))
}

adjusted <- function(data) {
  m <- tilt(columns(data, "z"))
  x <- cbind(data$arm, columns(data, "x"))
  censoring <- coxph(Surv(data$time, 1 - data$event) ~ x, ties = "breslow", control = control)
  rate <- exp(censoring$linear.predictors)

  times <- sort(unique(data$time))
  last <- match(data$time, times)
  at_risk <- rev(cumsum(rev(rowsum(rate, last))))
  before <- c(0, cumsum(rowsum(1 - data$event, last) / at_risk))

  patient <- rep(seq_along(last), last)
  k <- sequence(last)
  raw <- m[patient] * exp(before[k] * rate[patient])
  cap <- quantile(raw, 0.95, names = FALSE)
  long <- data.frame(
    start = k - 1, stop = k, arm = data$arm[patient], weight = pmin(raw, cap),
    event = data$event[patient] * (k == last[patient])
  )
  coef(coxph(Surv(start, stop, event) ~ arm, long, weights = weight, ties = "breslow",
             robust = FALSE, control = control))
}

peak <- function() gsub("\\D", "", grep("VmHWM", readLines("/proc/self/status"), value = TRUE))

arguments <- commandArgs(trailingOnly = TRUE)
data <- read.csv(arguments[1])
fit <- match.fun(arguments[3])
# R compiles a function on its first calls, which is not part of its steady time.
for (warming in 1:2) suppressWarnings(fit(data[1:200, ]))
for (counts in read.csv(arguments[2])) {
  began <- Sys.time()
  result <- fit(data[rep(seq_along(counts), counts), ])
  seconds <- as.numeric(Sys.time() - began, units = "secs")
  cat(sprintf("%.15g,%.6g,%s\n", result, seconds, peak()))
}
