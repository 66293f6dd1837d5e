# What metafor's rma.mh and rma give with their default settings, for tests/analysis/test_emulate.py.
# From the top folder: Rscript tests/reference/emulate.R
suppressMessages(library(metafor))

rows <- list()
for (path in Sys.glob("data/trials/*.csv")) {
  d <- read.csv(path)
  measures <- c(if (!is.null(d$n_treated)) c("OR", "RR", "RD"), if (!is.null(d$time_treated)) c("IRR", "IRD"))
  for (measure in measures) for (random in c(FALSE, TRUE)) {
    counts <- if (measure %in% c("IRR", "IRD")) {
      list(x1i = d$events_treated, t1i = d$time_treated, x2i = d$events_control, t2i = d$time_control)
    } else {
      list(ai = d$events_treated, n1i = d$n_treated, ci = d$events_control, n2i = d$n_control)
    }
    # The one setting that is changed: by default rma stops once tau2 moves by less than 1e-5.
    settings <- if (random) list(control = list(threshold = 1e-14, maxiter = 10000, stepadj = 0.5, tol = 1e-14))
    fit <- suppressWarnings(do.call(if (random) rma else rma.mh, c(counts, measure = measure, settings)))
    values <- c(theta = fit$beta[[1]], se = fit$se, q = fit$QE, q_pvalue = fit$QEp, i2 = fit$I2 / 100,
                tau2 = if (random) fit$tau2 else NA)
    # rma.mh can be told to follow RevMan's rule for ratios, which checks our arithmetic for it.
    corrected <- if (!random && measure %in% c("OR", "RR")) suppressWarnings(do.call(rma.mh, c(
      counts, list(measure = measure, add = c(0.5, 0.5), to = c("only0", "only0"), drop00 = c(TRUE, TRUE)))))
    values <- c(values, corrected_theta = c(corrected$beta, NA)[[1]], corrected_se = c(corrected$se, NA)[[1]])
    rows[[length(rows) + 1]] <- data.frame(
      dataset = sub("[.]csv$", "", basename(path)), measure, random, t(signif(values, 10)))
  }
}
write.csv(do.call(rbind, rows), "tests/reference/emulate.csv", row.names = FALSE, quote = FALSE)
