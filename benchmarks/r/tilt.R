# Weights of mean 1 under which each column of z has mean 0. A row stands for `count` patients.
tilt <- function(z, count = rep(1, nrow(z))) {
  z <- z / rep(sqrt(colMeans(z^2)), each = nrow(z))
  zeta <- numeric(ncol(z))
  m <- count
  for (iteration in 1:100) {
    step <- solve.default(crossprod(z, z * m), crossprod(z, m), tol = 0)
    loss <- sum(m)
    while (sum(m <- count * exp(drop(z %*% (zeta - step)))) > loss * (1 + 1e-12)) step <- step / 2
    zeta <- zeta - step
    # Newton's error is about the square of its last step.
    if (max(abs(step)) < 1e-5) break
  }
  m / count * (sum(count) / sum(m))
}
