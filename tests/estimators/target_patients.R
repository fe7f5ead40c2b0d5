# Inverse odds, and curves averaged over a target with survey weights. Prints "name values" lines.
suppressPackageStartupMessages(library(survival))
arguments <- commandArgs(trailingOnly = TRUE)
trial <- read.csv(arguments[1])
target <- read.csv(arguments[2])
times <- c(2, 5, 9)
show <- function(name, values) cat(name, sprintf("%.12g", values), "\n")
exact <- coxph.control(eps = 1e-12, toler.chol = 1e-13, iter.max = 100)

both <- rbind(data.frame(trial[c("age", "male")], w = 1, s = 0), data.frame(target, s = 1))
odds <- exp(predict(glm(s ~ age + male, quasibinomial, both, weights = w, epsilon = 1e-14), trial))
show("odds", odds / mean(odds))

model <- coxph(Surv(time, event) ~ arm * (age + male), trial, ties = "breslow", control = exact)
for (a in 0:1) {
  each <- summary(survfit(model, data.frame(target, arm = a)), times = times)$surv
  show(paste0("proportional", a), each %*% target$w / sum(target$w))
}

# Effects that are splines in the tenths of the events, with a ridge on all but their means.
died <- trial$time[trial$event == 1]
steps <- sort(unique(died))
rank <- sapply(steps, function(t) sum(died < t) + sum(died == t) / 2)
period <- floor(10 * rank / length(died)) + 1
basis <- qr.Q(qr(cbind(1, splines::ns(1:10, df = 3))))[, -1] * sqrt(10)
unit <- function(x, of) (x - mean(of)) / sqrt(mean((of - mean(of))^2))
design <- function(d, p) {
  z <- cbind(unit(d$age, trial$age), unit(d$male, trial$male))
  x <- cbind(2 * d$arm - 1, z * (1 - d$arm), z * d$arm)
  cbind(x, x * basis[p, 1], x * basis[p, 2], x * basis[p, 3])
}
long <- survSplit(Surv(time, event) ~ ., trial, cut = steps, episode = "k")
long <- long[long$time %in% steps, ]
x <- design(long, period[long$k])
model <- coxph(Surv(tstart, time, event) ~ x[, 1:5] + ridge(x[, -(1:5)], theta = 4, scale = FALSE),
               long, ties = arguments[3], control = exact)
jump <- tapply(long$event, long$k, sum) / tapply(exp(x %*% coef(model)), long$k, sum)
for (a in 0:1) {
  rates <- sapply(period, function(p) exp(design(data.frame(target, arm = a), p) %*% coef(model)))
  each <- exp(-rates %*% (as.vector(jump) * outer(steps, times, "<=")))
  show(paste0("spline", a), target$w %*% each / sum(target$w))
}
