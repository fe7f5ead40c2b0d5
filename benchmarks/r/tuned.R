# TADA through survival's bare fitters, on the smallest table that gives the same answer.
# The strategies are `adjusted` and `ignored`. benchmarks/tuned.py takes the same steps.

control <- coxph.control()

cox <- function(fit, x, y, weights) {
  fit(x, y, NULL, NULL, NULL, control, weights, "breslow", NULL, resid = FALSE)
}

steps <- function(running) running - c(0, running[-length(running)])

# The 95% quantile, as quantile() defines it, of `total` values. Only the largest need be given,
# each with the number of times that it occurs. `floor` is the value just below the quantile.
upper_quantile <- function(values, repeats, total) {
  down <- order(values, decreasing = TRUE, method = "radix")
  reached <- cumsum(repeats[down])
  above <- 0.05 * (total - 1)
  pair <- values[down[c(sum(reached <= floor(above)), sum(reached <= floor(above) + 1)) + 1]]
  list(value = pair[1] + (above - floor(above)) * (pair[2] - pair[1]), floor = pair[2])
}

ignored <- function(time, event, arm, z, x, count) {
  m <- tilt(z, count)
  weight <- count * pmin.int(m, upper_quantile(m, count, sum(count))$value)
  cox(coxph.fit, cbind(arm), cbind(time, event), weight)$coefficients
}

adjusted <- function(time, event, arm, z, x, count) {
  n <- length(time)
  m <- tilt(z, count)
  rate <- exp(cox(coxph.fit, x, cbind(time, 1 - event), count)$linear.predictors)

  # Weights change only after a censoring time, so those times cut the follow-up into spells.
  new <- c(TRUE, time[-1] != time[-n])
  last <- cumsum(new)
  first_row <- which(new)
  last_row <- c(first_row[-1] - 1L, n)
  lost <- steps(cumsum(count * (1 - event))[last_row])
  cuts <- which(lost[-length(lost)] > 0)
  at_risk <- cumsum((count * rate)[n:1])[n + 1L - first_row[cuts]]
  hazard <- c(0, cumsum(lost[cuts] / at_risk))
  start <- c(0, cuts)

  # Each patient passes through some whole spells, and leaves during a final one.
  passing <- n - last_row[cuts]
  patient <- sequence(passing, last_row[cuts] + 1L)
  whole <- m[patient] * exp(rep.int(hazard[seq_along(cuts)], passing) * rate[patient])
  spell <- rep.int(seq_along(start), c(last_row[cuts], n) - c(0L, last_row[cuts]))
  final <- m * exp(hazard[spell] * rate)

  # No weight is below its patient's m, which bounds the cap and leaves few weights to sort.
  total <- sum(count * last)
  bound <- upper_quantile(m, count * last, total)$floor
  high <- which(whole >= bound)
  ends <- cumsum(passing)
  widths <- steps(cuts)[findInterval(high - 1L, ends) + 1L]
  repeats <- c(count[patient[high]] * widths, count * (last - start[spell]))
  cap <- upper_quantile(c(whole[high], final), repeats, total)$value
  whole[high] <- pmin.int(whole[high], cap)

  # The arm is the only covariate, so a whole spell needs one row for each arm.
  sums <- function(member) steps(cumsum(whole * (count * member)[patient])[ends])
  weight <- c(count * pmin.int(final, cap), sums(1 - arm), sums(arm))
  whole_spells <- cbind(start[seq_along(cuts)], cuts, numeric(length(cuts)))
  y <- rbind(cbind(start[spell], last, event), whole_spells, whole_spells)
  treated <- c(arm, rep(0:1, each = length(cuts)))
  used <- weight > 0
  cox(agreg.fit, cbind(treated[used]), y[used, ], weight[used])$coefficients
}

# The trial is sorted once. With Breslow's rule, a resample's repeats are case weights.
fitter <- function(data, strategy) {
  fit <- switch(strategy, adjusted = adjusted, ignored = ignored)
  sorted <- order(data$time)
  data <- data[sorted, ]
  z <- unname(columns(data, "z"))
  x <- unname(cbind(data$arm, columns(data, "x")))
  function(count) {
    count <- count[sorted]
    i <- which(count > 0)
    fit(data$time[i], data$event[i], data$arm[i], z[i, , drop = FALSE], x[i, , drop = FALSE],
        count[i])
  }
}
