# regression_peer.R FILE SETS ROWS COLUMNS: a Weibull regression on each set; the seconds and the log-likelihoods.
library(survival)
arguments <- commandArgs(trailingOnly = TRUE)
shape <- rev(as.integer(arguments[2:4]))
table <- array(readBin(arguments[1], "double", prod(shape)), shape)
frames <- lapply(seq_len(shape[3]), function(i) as.data.frame(t(table[, , i])))
fit <- function(frame) survreg(Surv(V1, V2) ~ ., frame)$loglik[2]
invisible(fit(frames[[1]]))
seconds <- system.time(logliks <- sapply(frames, fit))[["elapsed"]]
cat(sprintf("%.15g", c(seconds, logliks)), "\n")
