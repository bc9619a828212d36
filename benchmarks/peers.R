# peers.R NAME FILE: fit each row in R; print the seconds and the log-likelihoods.
arguments <- commandArgs(trailingOnly = TRUE)
rows <- unname(as.matrix(read.table(arguments[2])))

trowie_loss <- function(z, x) {
  theta <- exp(z[1]); beta <- exp(z[2]); lam <- exp(z[3])
  odds <- 1 / expm1(lam / x)
  power <- odds^beta
  w <- -expm1(-power)
  constant <- log(theta * beta * lam / -expm1(-theta / 2))
  -sum(constant + log(w * power * (1 + odds) / x^2) - power - theta / 2 * w^2)
}

fit <- switch(arguments[1],
  "R survreg" = function(x) survival::survreg(survival::Surv(x) ~ 1)$loglik[1],
  "R optim" = function(x) {
    -optim(log(1.2 * c(3.75, 0.53, 2.09)), trowie_loss, x = x, method = "BFGS", hessian = TRUE)$value
  }
)
invisible(fit(rows[1, ]))
seconds <- system.time(logliks <- apply(rows, 1, fit))[["elapsed"]]
cat(sprintf("%.15g", c(seconds, logliks)), "\n")
