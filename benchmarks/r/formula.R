# TADA through survival's formula interface: a long table built without loops, and coxph.
# Beside `adjusted` there is `plain`, which is one unweighted coxph with R's defaults.

control <- coxph.control(timefix = FALSE)

plain <- function(data) coef(coxph(Surv(time, event) ~ arm + columns(data, "x"), data))[1]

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
  # The bootstrap supplies the variance, so coxph's robust one would be wasted work.
  coef(coxph(Surv(start, stop, event) ~ arm, long, weights = weight, ties = "breslow",
             robust = FALSE, control = control))
}

fitter <- function(data, strategy) {
  fit <- switch(strategy, adjusted = adjusted, plain = plain)
  function(count) fit(data[rep(seq_along(count), count), ])
}
