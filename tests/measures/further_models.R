# Stratified, conditional and subgroup Cox models on an exported start-stop table.
suppressPackageStartupMessages(library(survival))
arguments <- commandArgs(trailingOnly = TRUE)
d <- read.csv(arguments[1])
show <- function(name, terms, data = d) {
  fit <- coxph(reformulate(terms, "Surv(start, stop, event)"), data, weights = weight,
               ties = arguments[2], robust = FALSE,
               control = coxph.control(eps = 1e-12, toler.chol = 1e-13))
  cat(sprintf("%s %.12g\n", name, exp(coef(fit)[["treated"]])))
}
plain <- c("treated", "strata(site)")
show("hazard_ratio", plain)
show("hazard_ratio:0,5", plain, transform(d, event = event * (stop <= 5)))
show("conditional:age,stage", c(plain, "age", "stage"))
for (level in unique(d$male)) show(level, plain, d[d$male == level, ])
