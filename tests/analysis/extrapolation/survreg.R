# Joint models of an exported start-stop table, with survreg's own distributions. A row that starts
# late is a row from time 0, less one that is censored at its start.
library(survival)
long <- read.csv(commandArgs(TRUE)[1])
for (name in c("exponential", "weibull", "lognormal", "loglogistic")) {
  loss <- function(p) {
    location <- p[1] + p[2] * long$treated
    scale <- if (name == "exponential") 1 else exp(p[3])
    alive <- function(t) log1p(-psurvreg(pmax(t, 1e-300), location, scale, name))
    last <- ifelse(long$event == 1, log(dsurvreg(long$stop, location, scale, name)), alive(long$stop))
    -sum(long$weight * (last - alive(long$start)))
  }
  fit <- survreg(Surv(stop, event) ~ treated, long[!duplicated(long$row, fromLast = TRUE), ], dist = name)
  p <- optim(c(coef(fit), log(fit$scale)), loss, method = "BFGS", control = list(reltol = 1e-15, ndeps = rep(1e-5, 3)))$par
  scale <- if (name == "exponential") 1 else exp(p[3])
  cat(name, format(1 - psurvreg(20, p[1] + p[2] * 0:1, scale, name), digits = 12), "\n")
}
