# TADA with R's survival package: a vectorised long table and coxph.
#
# Usage: Rscript tada.R DATA.csv RESAMPLES.csv TRUNCATE TIES
# DATA.csv has time, event, arm, the centred moments z* and the censoring covariates x*.
# RESAMPLES.csv has one column of counts per fit. Prints "log_hr,cap,seconds" for each.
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

tada <- function(data, truncate, ties) {
  m <- tilt(as.matrix(data[startsWith(names(data), "z")]))
  x <- cbind(data$arm, as.matrix(data[startsWith(names(data), "x")]))
  control <- coxph.control(timefix = FALSE)
  censoring <- coxph(Surv(data$time, 1 - data$event) ~ x, ties = ties, control = control)
  rate <- exp(censoring$linear.predictors)

  times <- sort(unique(data$time))
  last <- match(data$time, times)
  at_risk <- rev(cumsum(rev(rowsum(rate, last))))
  before <- c(0, cumsum(rowsum(1 - data$event, last) / at_risk))

  patient <- rep(seq_along(last), last)
  k <- sequence(last)
  raw <- m[patient] * exp(before[k] * rate[patient])
  cap <- quantile(raw, truncate, names = FALSE)
  long <- data.frame(
    start = k - 1, stop = k, arm = data$arm[patient], weight = pmin(raw, cap),
    event = data$event[patient] * (k == last[patient])
  )
  # The bootstrap supplies the variance, so coxph's robust one would be wasted work.
  fit <- coxph(Surv(start, stop, event) ~ arm, long, weights = weight, ties = ties,
               robust = FALSE, control = control)
  c(coef(fit), cap)
}

arguments <- commandArgs(trailingOnly = TRUE)
data <- read.csv(arguments[1])
for (counts in read.csv(arguments[2])) {
  began <- Sys.time()
  result <- tada(data[rep(seq_along(counts), counts), ], as.numeric(arguments[3]), arguments[4])
  seconds <- as.numeric(Sys.time() - began, units = "secs")
  cat(sprintf("%.15g,%.15g,%.6g\n", result[1], result[2], seconds))
}
