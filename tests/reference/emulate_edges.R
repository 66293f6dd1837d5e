# What rma.mh gives when a sum of the Mantel-Haenszel ratio is 0, and for a study with an event in every patient.
# From the top folder: Rscript tests/reference/emulate_edges.R
suppressMessages(library(metafor))

cases <- list(
  "no treated event" = list(c(0, 0, 0), c(3, 1, 0)), "no control event" = list(c(3, 1, 0), c(0, 0, 0)),
  "no event" = list(c(0, 0, 0), c(0, 0, 0)), "only events in one study" = list(c(9, 1, 4), c(12, 3, 2)))
n1 <- c(9, 20, 30)
n0 <- c(12, 20, 25)
rows <- list()
for (case in names(cases)) for (measure in c("OR", "RR", "IRR")) {
  a <- cases[[case]][[1]]
  b <- cases[[case]][[2]]
  counts <- if (measure == "IRR") list(x1i = a, t1i = n1, x2i = b, t2i = n0) else list(ai = a, n1i = n1, ci = b, n2i = n0)
  fit <- suppressWarnings(do.call(rma.mh, c(counts, measure = measure)))
  rows[[length(rows) + 1]] <- data.frame(
    case, measure, treated = paste(a, collapse = " "), control = paste(b, collapse = " "),
    theta = signif(fit$beta[[1]], 10), se = signif(fit$se, 10), q = signif(fit$QE, 10))
}
write.csv(do.call(rbind, rows), "tests/reference/emulate_edges.csv", row.names = FALSE, quote = FALSE)
